"""What a rig file holds. Field names are the file's keys; `rig_file` reads and writes it."""

from dataclasses import dataclass, field, replace

from rider_model.errors import InputError
from rider_model.rig_devices import (
    BAR_GAUGES,
    Channel,
    Counter,
    ForceDevice,
    ImuDevice,
    LineDevice,
    require_channels,
    require_own_links,
)
from rider_model.samples import DOTS, ENCODERS, IMUS, LOAD_CELLS
from rider_model.schema import metres, number, one_of

Vector = tuple[float, float, float]
Six = tuple[float, float, float, float, float, float]
FORMAT = 1
MEASURED_KEYS = (
    *(f"rider.{key}" for key in ("thigh", "shank", "foot", "trunk", "shoulder_width", "upper_arm", "forearm", "hip")),
    "bicycle.grip",
    "bicycle.crank_length",
)


@dataclass(frozen=True, kw_only=True)
class MeasuredTo:
    length: float = metres(0.0001, 0.05)
    angle_deg: float = number(0.01, 20)
    keys: dict[str, float] = one_of(MEASURED_KEYS, default_factory=dict)  # in place of `length`

    def __post_init__(self) -> None:
        for key, sd_m in self.keys.items():
            if not 0.0001 <= sd_m <= 0.3:
                raise InputError(f"keys.{key} is {sd_m:g}, outside 0.0001 to 0.3. Give metres.")

    def length_of(self, key: str) -> float:
        return self.keys.get(key, self.length)


@dataclass(frozen=True, kw_only=True)
class Bicycle:
    wheelbase: float = metres(0.5, 2.5)
    wheel_radius: float = metres(0.1, 0.55)
    bottom_bracket: Vector = metres(-2.5, 2.5)
    crank_length: float = metres(0.05, 0.3)
    pedal_offset: float = metres(0.03, 0.35)
    saddle: Vector = metres(-2.5, 2.5)
    steering_point: Vector = metres(-2.5, 2.5)
    steering_tilt_deg: float = number(-10, 45)
    grip: Vector = metres(-2.5, 2.5)


@dataclass(frozen=True, kw_only=True)
class SideLengths:
    """The lengths in which one side differs from the rest of `rider`."""

    thigh: float | None = metres(0.15, 0.7, default=None)
    shank: float | None = metres(0.15, 0.7, default=None)
    foot: tuple[float, float] | None = metres(-0.3, 0.3, default=None)
    upper_arm: float | None = metres(0.1, 0.55, default=None)
    forearm: float | None = metres(0.1, 0.5, default=None)


@dataclass(frozen=True, kw_only=True)
class Rider:
    mass: float = number(10, 300)
    height: float = metres(0.8, 2.5)
    thigh: float = metres(0.15, 0.7)
    shank: float = metres(0.15, 0.7)
    foot: tuple[float, float] = metres(-0.3, 0.3)
    trunk: float = metres(0.2, 0.9)
    shoulder_width: float = metres(0.15, 0.7)
    upper_arm: float = metres(0.1, 0.55)
    forearm: float = metres(0.1, 0.5)
    hip: Vector = metres(-2.5, 2.5)
    left: SideLengths | None = None
    right: SideLengths | None = None

    def on_side(self, side: str) -> "Rider":
        """This rider with that side's lengths. With "" for a side, the shared ones."""
        own = vars(getattr(self, side, None) or SideLengths())
        return replace(self, **{key: length for key, length in own.items() if length is not None})


@dataclass(frozen=True, kw_only=True)
class Mounted:
    xyz: Vector = metres(-3, 3)
    rpy_deg: Vector = number(-360, 360)


@dataclass(frozen=True, kw_only=True)
class Imu:
    """What a body IMU leaves out of its mounting is found from pedalling."""

    xyz: Vector | None = metres(-3, 3, default=None)
    rpy_deg: Vector | None = number(-360, 360, default=None)
    topic: str
    device: ImuDevice | None = None


@dataclass(frozen=True, kw_only=True)
class Camera(Mounted):
    image_topic: str
    info_topic: str
    dot_diameter: float = metres(0.004, 0.15)
    delay: float = number(-2, 2, default=0.0)  # seconds by which the stamps are later than the exposures
    source: str | None = None  # a video device or file to read, in place of a ROS camera driver
    calibration_file: str | None = None  # a ROS camera YAML, in place of CameraInfo
    rate_hz: int | None = number(1, 1000, default=None)  # these four are set in the device of `source`
    exposure_ms: float | None = number(0.1, 1000, default=None)
    gain: int | None = number(0, 10**6, default=None)  # this and the focus are in the device's own units
    focus: int | None = number(0, 10**6, default=None)


@dataclass(frozen=True, kw_only=True)
class DotCard:
    xyz: Vector = metres(-1, 1)
    normal: Vector = number(-1.5, 1.5)


@dataclass(frozen=True, kw_only=True)
class Encoders:
    topic: str
    crank_offset_deg: float = number(-360, 360, default=0.0)  # the filter adds these to the readings
    steering_offset_deg: float = number(-180, 180, default=0.0)
    device: LineDevice | None = None
    channels: dict[str, Counter] = one_of(ENCODERS, default_factory=dict)

    def __post_init__(self) -> None:
        if self.device and not self.channels:
            raise InputError("channels is missing. Give each encoder's counts_per_turn; see docs/sensors.md.")


@dataclass(frozen=True, kw_only=True)
class ForceSensor(Mounted):
    topic: str
    tare: Six | None = number(-1e9, 1e9, default=None)  # the reading with no load: force, then torque
    calibration: tuple[Six, Six, Six, Six, Six, Six] | None = number(-1e6, 1e6, default=None)  # after the tare
    range: Six | None = number(1e-6, 1e9, default=None)  # readings of this size are saturated


@dataclass(frozen=True, kw_only=True)
class Seat(ForceSensor):
    upright_point: tuple[float, float] | None = metres(-0.3, 0.3, default=None)  # x and y from the saddle
    device: ForceDevice | None = None


@dataclass(frozen=True, kw_only=True)
class Handlebar(ForceSensor):
    device: LineDevice | None = None
    channels: dict[str, Channel] = one_of(BAR_GAUGES, default_factory=dict)

    def __post_init__(self) -> None:
        require_channels(self.device, self.channels, BAR_GAUGES)


@dataclass(frozen=True, kw_only=True)
class LoadCells:
    topic: str
    length: float = metres(0.02, 0.5)
    width: float = metres(0.02, 0.5)
    rear_offset: float = metres(-0.3, 0.3)
    tare: Vector | None = number(-1e9, 1e9, default=None)
    range: Vector | None = number(1e-6, 1e9, default=None)
    device: LineDevice | None = None
    channels: dict[str, Channel] = one_of(LOAD_CELLS, default_factory=dict)

    def __post_init__(self) -> None:
        require_channels(self.device, self.channels, LOAD_CELLS)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """In place of the filter's own values, for sensors or riders that are much better or worse than usual."""

    gyro_noise: float | None = number(1e-5, 0.1, default=None)  # rad per root second
    gyro_bias: float | None = number(1e-4, 0.5, default=None)  # rad/s
    accel_bias: float | None = number(1e-3, 2, default=None)  # m/s^2
    soft_tissue: float | None = number(0.2, 5, default=None)  # times the usual movement of an IMU on the skin


@dataclass(frozen=True, kw_only=True)
class Rig:
    format: int = FORMAT
    measured_to: MeasuredTo
    bicycle: Bicycle
    rider: Rider
    imus: dict[str, Imu] = one_of(IMUS)
    camera: Camera | None = None
    dots: dict[str, DotCard] = field(default_factory=dict, metadata={"choices": DOTS})
    encoders: Encoders | None = None
    seat: Seat | None = None
    load_cells: LoadCells | None = None
    handlebar: Handlebar | None = None
    tuning: Tuning = Tuning()

    def __post_init__(self) -> None:
        for key in ("xyz", "rpy_deg"):
            if "bicycle" in self.imus and getattr(self.imus["bicycle"], key) is None:
                raise InputError(f"imus.bicycle.{key} is missing. Only an IMU on the body can do without it.")
        devices = {f"imus.{name}": imu.device for name, imu in self.imus.items()} | {
            key: getattr(getattr(self, key), "device", None) for key in ("encoders", "seat", "load_cells", "handlebar")
        }
        require_own_links({key: device for key, device in devices.items() if device})
