"""What a fitter measures, taken once in each pedal stroke."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rider_fusion.analysis.strokes import Strokes, find_strokes, trusted, whole_seconds
from rider_fusion.results.anatomy import cardan_rad, segment_rotations
from rider_fusion.results.reader import Mask, Result
from rider_model.rotations import Array
from rider_model.segments import SIDES, TABLE, named

PerStroke = Callable[[Strokes, Array], Array]
BLOCK_ROWS = 20_000
AXIAL_SIGNALS = {
    "pelvis_tilt": "pelvis",
    "pelvis_rock": "pelvis",
    "pelvis_rotation": "pelvis",
    "trunk_lateral": "trunk",
}


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    signal: str  # a key of `_signals`
    per_stroke: PerStroke
    definition: str

    @property
    def unit(self) -> str:
        return "mm" if self.signal.endswith("_mm") else "deg"

    @property
    def sided(self) -> bool:
        """If not, the two sides differ only in where their strokes begin."""
        return self.signal not in ("back", *AXIAL_SIGNALS)


@dataclass(frozen=True)
class Signal:
    values: Array
    sd: Array  # the filter's, in the unit of the values
    segments: tuple[str, ...]  # that it is measured from


@dataclass(frozen=True)
class Sample:
    """One measure on one side, in each usable stroke."""

    measure: Measure
    side: str
    values: Array
    elapsed_s: Array
    filter_sd: Array
    segments: tuple[str, ...]
    left_out: dict[str, int]

    def part(self, strokes: slice) -> "Sample":
        return replace(
            self, values=self.values[strokes], elapsed_s=self.elapsed_s[strokes], filter_sd=self.filter_sd[strokes]
        )


def _least(strokes: Strokes, values: Array) -> Array:
    return strokes.reduce(np.minimum, values)


def _greatest(strokes: Strokes, values: Array) -> Array:
    return strokes.reduce(np.maximum, values)


def _range(strokes: Strokes, values: Array) -> Array:
    return _greatest(strokes, values) - _least(strokes, values)


def _at(crank_deg: float) -> PerStroke:
    return lambda strokes, values: strokes.at(values, np.array([crank_deg]))[:, 0]


_KNEE = "Angle between thigh and shank, 0 with the leg straight,"
_HIP = "Angle at the hip between shoulder and knee, seen from the side,"
_PEDAL_PLACES = {0: "at the top", 90: "level and forward", 180: "at the bottom", 270: "level and behind"}
# fmt: off
MEASURES = (
    Measure("knee_flexion_min", "Knee flexion, least", "knee", _least, f"{_KNEE} at its smallest in the stroke."),
    Measure("knee_flexion_max", "Knee flexion, greatest", "knee", _greatest, f"{_KNEE} at its largest in the stroke."),
    Measure("knee_flexion_bdc", "Knee flexion, bottom dead centre", "knee", _at(180),
            f"{_KNEE} with that side's crank pointing straight down."),
    Measure("hip_open", "Hip, most open", "hip", _greatest, f"{_HIP} at its largest."),
    Measure("hip_closed", "Hip, most closed", "hip", _least, f"{_HIP} at its smallest."),
    Measure("ankle_range", "Ankle range", "ankle", _range, "Largest less smallest dorsiflexion in the stroke."),
    *(Measure(f"ankle_at_{angle}", f"Ankle at crank {angle}", "ankle", _at(angle),
              f"Dorsiflexion, 0 with the foot square to the shank, with that side's pedal {place}.")
      for angle, place in _PEDAL_PLACES.items()),
    Measure("back", "Back angle", "back", Strokes.mean,
            "Mean slope of the line from hip to shoulder above the bicycle's horizontal, seen from the side."),
    Measure("shoulder", "Shoulder angle", "shoulder", Strokes.mean,
            "Mean angle at the shoulder between hip and elbow, seen from the side."),
    Measure("elbow", "Elbow flexion", "elbow", Strokes.mean,
            "Mean angle between upper arm and forearm, 0 with the arm straight."),
    Measure("knee_over_pedal", "Knee over pedal axle", "knee_ahead_mm", _at(90),
            "How far the knee's joint centre (not the kneecap) is ahead of the axle, the pedal level and forward."),
    Measure("knee_lateral_travel", "Sideways knee travel", "knee_across_mm", _range,
            "Width of the path of the knee's joint centre in one stroke, across the bicycle."),
    Measure("thigh_swing", "Thigh swing", "thigh", _range, "Range of the thigh's slope, seen from the side."),
    Measure("foot_swing", "Foot swing", "foot", _range, "Range of the foot's slope, seen from the side."),
    Measure("pelvis_tilt", "Pelvis tilt", "pelvis_tilt", Strokes.mean,
            "Mean forward tilt of the pelvis from upright."),
    Measure("pelvis_rock", "Pelvis rock", "pelvis_rock", _range, "Range of the pelvis's tilt from side to side."),
    Measure("pelvis_rotation", "Pelvis rotation", "pelvis_rotation", _range,
            "Range of the pelvis's turn about its upright axis."),
    Measure("trunk_rock", "Trunk rock", "trunk_lateral", _range, "Range of the trunk's lean from side to side."),
)
# fmt: on


class Measured:
    """A ride's strokes and signals, from which any part of it can be sampled."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.strokes = {side: find_strokes(result, side) for side in SIDES}
        slopes_deg = _slopes_deg(result.pose, named("thigh", "foot"))
        signals = {(name, side): s for side in SIDES for name, s in _signals(result, slopes_deg, side).items()}
        self._signals = {key: signal for key, signal in signals.items() if np.isfinite(signal.values).any()}
        self.complete = len(self._signals) == len(signals)

    def samples(self, rows: Mask, *, seated: bool, middle: Mask | None = None) -> Iterator[Sample]:
        """Over the strokes that lie wholly in `rows`, and whose middle row is in `middle`. Without any, posture is
        taken over whole seconds."""
        pedalling = {side: strokes.within(rows) for side, strokes in self.strokes.items()}
        seconds = None if all(map(len, pedalling.values())) else whole_seconds(self.result).within(rows)
        for measure in MEASURES:
            for side in SIDES:
                strokes, signal = pedalling[side], self._signals.get((measure.signal, side))
                if seconds is not None:
                    if measure.per_stroke is not Strokes.mean:
                        continue
                    strokes = seconds
                if middle is not None:
                    strokes = strokes.where(middle[(strokes.starts + strokes.ends) // 2])
                if signal is None or not len(strokes):
                    continue
                parts = tuple(TABLE[name].part for name in signal.segments)
                strokes, left_out = trusted(self.result, strokes, parts, signal.values, seated=seated)
                values, elapsed_s = measure.per_stroke(strokes, signal.values), self.result.elapsed_s[strokes.starts]
                filter_sd = strokes.mean(signal.sd)
                yield Sample(measure, side, values, elapsed_s, filter_sd, signal.segments, left_out)


def _signals(result: Result, slopes_deg: dict[str, Array], side: str) -> dict[str, Signal]:
    def signal(values: Array, sd_deg: Array, *kinds: str) -> Signal:
        return Signal(values, sd_deg, tuple(kind if kind in TABLE else f"{side}_{kind}" for kind in kinds))

    def sd(angle: str) -> Array:
        return pose[f"{side}_{angle}_sd_deg"]

    hip, knee, shoulder, elbow = (result.joint_m(f"{side}_{name}") for name in ("hip", "knee", "shoulder", "elbow"))
    pose, mm_per_deg = result.pose, 1000 * np.radians(result.rig.rider.on_side(side).thigh)
    # A rig with no limb sensors has no hips or shoulders, but it has the trunk's own axis.
    back = np.where(np.isfinite(shoulder - hip), shoulder - hip, result.joint_m("neck") - result.joint_m("pelvis"))
    # The foot's slope is the sum of three angles, whose covariance pose.csv does not hold.
    foot_sd_deg = np.linalg.norm([sd("thigh_y"), sd("knee"), sd("ankle")], axis=0)
    return {
        "knee": signal(pose[f"{side}_knee_deg"], sd("knee"), "thigh", "shank"),
        "hip": signal(_side_view_deg(back, knee - hip), sd("hip_flexion"), "thigh", "trunk"),
        "ankle": signal(pose[f"{side}_ankle_deg"], sd("ankle"), "shank", "foot"),
        "back": signal(_side_view_deg(back, np.array([[1.0, 0, 0]])), pose["trunk_flexion_sd_deg"], "trunk"),
        "shoulder": signal(_side_view_deg(elbow - shoulder, -back), sd("shoulder_flexion"), "upper_arm", "trunk"),
        "elbow": signal(pose[f"{side}_elbow_deg"], sd("elbow"), "upper_arm", "forearm"),
        "knee_ahead_mm": signal(1000 * (knee[:, 0] - pose[f"{side}_pedal_x_m"]), mm_per_deg * sd("thigh_y"), "thigh"),
        "knee_across_mm": signal(1000 * knee[:, 1], mm_per_deg * sd("thigh_x"), "thigh"),
        "thigh": signal(slopes_deg[f"{side}_thigh"], sd("thigh_y"), "thigh"),
        "foot": signal(slopes_deg[f"{side}_foot"], foot_sd_deg, "foot"),
        **{name: signal(pose[f"{name}_deg"], pose[f"{name}_sd_deg"], kind) for name, kind in AXIAL_SIGNALS.items()},
    }


def _slopes_deg(pose: dict[str, Array], segments: tuple[str, ...]) -> dict[str, Array]:
    """Each segment's turn about y. In blocks, as an hour of rotations is a third of a gigabyte."""
    slopes_deg: dict[str, Array] = {name: np.empty(len(pose["time"])) for name in segments}
    for first in range(0, len(pose["time"]), BLOCK_ROWS):
        rows = slice(first, first + BLOCK_ROWS)
        bike_R = segment_rotations({name: values[rows] for name, values in pose.items()})
        for name in segments:
            slopes_deg[name][rows] = np.degrees(cardan_rad(bike_R[name])[0])
    return slopes_deg


def _side_view_deg(first: Array, second: Array) -> Array:
    """The turn about y from one direction to another, between -90 and 270 degrees."""
    turn_deg = np.degrees(np.arctan2(second[:, 0], second[:, 2]) - np.arctan2(first[:, 0], first[:, 2]))
    return (turn_deg + 90) % 360 - 90
