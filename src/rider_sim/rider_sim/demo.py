"""The ride of the demo and of the simulator's node."""

from dataclasses import replace

from rider_model.rig import Rig
from rider_model.samples import IMUS
from rider_sim.ride import RideSpec, simulate
from rider_sim.spec import LIMITS

ROUND_S = 80
# The first three fit into the demo's 20 s.
ROUND = (
    ("drops", 7, 10.5),
    ("standing", 12, 15),
    ("drinking", 16.5, 19.5),
    ("tops", 22, 27),
    ("no_hands", 30, 35),
    ("coasting", 38, 41),
    ("left_foot_down", 46, 50),
    ("aero", 57, 63),
    ("slide_forward", 66, 71),
    ("back_pedalling", 74, 77),
)


def demo_spec(raw: bool, seconds: float = 0.0, all_imus: bool = False) -> RideSpec:
    """`seconds` of 0 asks for the longest ride there is, a day."""
    spec = RideSpec(
        seed=1,
        rider="lively",
        imus=IMUS if all_imus else RideSpec.imus,
        camera="raw" if raw else "jpeg",
        duration_s=seconds or LIMITS["duration_s"][1],
    )
    rounds_s = range(0, int(spec.duration_s) + 1, ROUND_S)
    return replace(spec, habits=tuple((name, at_s + a_s, at_s + b_s) for at_s in rounds_s for name, a_s, b_s in ROUND))


def demo_rig(raw: bool, all_imus: bool = False) -> Rig:
    return simulate(demo_spec(raw, seconds=1.0, all_imus=all_imus)).rig
