"""IMUs, encoders and force sensors: what they would read, their errors, and when their samples arrive."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from rider_io.ride import Event
from rider_model.rig import Imu, Rig
from rider_model.rotations import Array, from_rpy_deg
from rider_model.samples import EncoderSample, ImuSample, LoadCellSample, WrenchSample
from rider_model.segments import BODY, TABLE
from rider_sim.forces import Forces, Loads
from rider_sim.motion import Stretch, body_rate_rad_s, specific_force_m_s2
from rider_sim.signals import Wander, apply, inverse
from rider_sim.spec import RideSpec

WIRE_S = 0.001
ENCODER_STEP_RAD = math.tau / 4096
VIBRATION_SHARES = {"bicycle": 1.0, "foot": 0.7, "shank": 0.4, "forearm": 0.4}


class Sensor:
    """Samples a true signal on a clock of its own, and spoils it. Each error has one size for each column."""

    def __init__(self, spec: RideSpec, source: str, rate_hz: float, *, bias: Array, gain: float, noise: Array) -> None:
        self._spec, self._source = spec, source
        random, size = spec.noise(source), spec.sensor_errors
        self.radio = source in BODY
        self._period_s = (1 + self.radio * random.normal(0, 3e-5)) / rate_hz
        self._phase_s = random.uniform(0, self._period_s) * self.radio
        self._bias, self._noise = random.normal(0, size * bias), size * noise
        self._drift = Wander(random, 0.1 * size * bias, 0.001, 0.02)
        self._gain = random.normal(1, size * gain, len(bias))

    def read(
        self, stretch: Stretch, true: Array, span_s: tuple[float, float], make: Callable[[float, Array], Any]
    ) -> Iterator[Event]:
        spec = self._spec
        first, last = (math.ceil((edge_s - self._phase_s) / self._period_s - 1e-6) for edge_s in span_s)
        random = spec.noise(f"{self._source} samples", first)
        time_s = self._phase_s + np.arange(first, last) * self._period_s
        values = CubicSpline(stretch.time_s, true)(time_s) * self._gain + self._bias + self._drift(time_s)
        values += self._noise * random.standard_normal(values.shape)
        stamp_s = spec.start_s + time_s
        arrival_s = stamp_s + WIRE_S + self.radio * random.lognormal(math.log(0.0024), 0.6, len(time_s))
        kept = np.flatnonzero(random.random(len(time_s)) >= self.radio * spec.packet_loss)
        arrival_s = np.minimum(np.maximum.accumulate(arrival_s), stamp_s[-1:] + self._period_s)  # links keep order
        for arrival, stamp, row in zip(arrival_s[kept].tolist(), stamp_s[kept].tolist(), values[kept], strict=True):
            yield Event(arrival, self._source, make(stamp, row))


class Sensors:
    def __init__(self, spec: RideSpec, rig: Rig) -> None:
        self._spec, self._rig, self._forces = spec, rig, Forces(spec, rig)

        def triples(*sizes: float) -> Array:
            return np.repeat(sizes, 3)

        imu: dict[str, Any] = {"bias": triples(0.012, 0.06), "gain": 0.005, "noise": triples(0.002, 0.03)}
        self._imus = {name: Sensor(spec, name, spec.imu_rate_hz, **imu) for name in rig.imus}
        self._encoders = Sensor(spec, "encoders", 100, bias=triples(0), gain=0, noise=triples(0))
        self._seat = Sensor(spec, "seat", 50, bias=triples(2, 0.15), gain=0.005, noise=triples(1.5, 0.15))
        self._cells = Sensor(spec, "load_cells", 50, bias=triples(1), gain=0.005, noise=triples(1))
        self._bar = Sensor(spec, "handlebar", 50, bias=triples(2), gain=0.01, noise=triples(1.5))
        self._tyre = 1 + spec.noise("tyre").normal(0, 0.004 * spec.sensor_errors)

    def events(self, stretch: Stretch, span_s: tuple[float, float]) -> Iterator[Event]:
        """The samples taken within the span, in no order."""
        rig, travel = self._rig, stretch.travel
        for name, sensor in self._imus.items():
            true = ideal_imu(stretch, name, rig.imus[name]) + self._vibration(stretch, name, span_s[0])
            yield from sensor.read(stretch, true, span_s, lambda time_s, row: ImuSample(time_s, row[:3], row[3:]))
        if rig.encoders:
            zeros_rad = np.radians([rig.encoders.crank_offset_deg, rig.encoders.steering_offset_deg, 0])
            angles_rad = np.column_stack([travel.crank_rad, travel.steering_rad, travel.wheel_rad * self._tyre])
            yield from self._encoders.read(stretch, angles_rad - zeros_rad, span_s, _encoder_sample)
        if rig.seat and rig.handlebar:
            loads = self._forces.over(stretch)
            arm_m = np.subtract(rig.seat.xyz, rig.bicycle.saddle)
            wrench = (loads.seat_force_n, loads.seat_torque_nm - np.cross(arm_m, loads.seat_force_n))
            seat = np.hstack([part @ from_rpy_deg(rig.seat.rpy_deg) for part in wrench])
            yield from self._seat.read(
                stretch, seat, span_s, lambda time_s, row: WrenchSample(time_s, row[:3], row[3:])
            )
            yield from self._cells.read(stretch, self._cell_forces_n(loads), span_s, LoadCellSample)
            bar_n = loads.bar_force_n @ from_rpy_deg(rig.handlebar.rpy_deg)
            yield from self._bar.read(stretch, bar_n, span_s, _bar_sample)

    def _vibration(self, stretch: Stretch, name: str, begin_s: float) -> Array:
        """The road's buzz, too quick and small to move anything. The body damps most of it."""
        spec = self._spec
        share = VIBRATION_SHARES.get(TABLE[name].kind, 0.2) * (1 + 0.7 * spec.unevenness)
        roughness = spec.sensor_errors * share * (0.2 if spec.course == "circle" else 0.3) * stretch.travel.speed_m_s
        random = spec.noise(f"{name} vibration", round(begin_s))
        return np.outer(roughness, np.repeat([0.004, 1.0], 3)) * random.standard_normal((len(roughness), 6))

    def _cell_forces_n(self, loads: Loads) -> Array:
        cells = self._rig.load_cells
        assert cells
        total_n, (about_x_nm, about_y_nm, _) = -loads.seat_force_n[:, 2], loads.seat_torque_nm.T
        front_n = (about_y_nm + cells.rear_offset * total_n) / cells.length
        leftward_n = -about_x_nm / cells.width
        return np.column_stack([front_n, (total_n - front_n) / 2 + leftward_n, (total_n - front_n) / 2 - leftward_n])


def ideal_imu(stretch: Stretch, segment: str, mount: Imu) -> Array:
    """(n, 6): angular velocity and specific force, in the sensor's axes."""
    assert mount.xyz and mount.rpy_deg
    frame = stretch.bicycle.carry(stretch.posture.straps[segment])
    world_R_imu = frame.rotation @ from_rpy_deg(mount.rpy_deg)
    force_m_s2 = apply(inverse(world_R_imu), specific_force_m_s2(frame.point(mount.xyz)))
    return np.hstack([body_rate_rad_s(world_R_imu), force_m_s2])


def _encoder_sample(time_s: float, angles_rad: Array) -> EncoderSample:
    counted_rad = np.rint(angles_rad / ENCODER_STEP_RAD) * ENCODER_STEP_RAD
    counted_rad[0] %= math.tau
    return EncoderSample(time_s, counted_rad)


def _bar_sample(time_s: float, force_n: Array) -> WrenchSample:
    force_n[1] = 0.0
    return WrenchSample(time_s, force_n, np.zeros(3))
