"""A method is a choice of sensors, and with them of measurement models."""

from dataclasses import replace

from rider_model.errors import InputError
from rider_model.pose import METHODS
from rider_model.rig import Rig

FORCE_IMUS = ("bicycle", "trunk")


def rig_for(rig: Rig, method: str) -> Rig:
    """The rig without the sensors that `method` leaves unused. Raises `InputError` if it lacks one that is needed."""
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. Choose one of {', '.join(METHODS)}.")
    needed: dict[str, dict[str, object]] = {
        "visual-inertial": {"camera": rig.camera, "dots": rig.dots},
        "force-inertial": {"seat": rig.seat, **{f"imus.{name}": rig.imus.get(name) for name in FORCE_IMUS}},
    }
    for key, section in needed.get(method, {}).items():
        if not section:
            raise InputError(f"The method {method} needs `{key}` in the rig file. Add it, or use the method fused.")
    if method in ("force-inertial", "gyro-only") or not rig.dots:
        rig = replace(rig, camera=None, dots={})
    if method in ("visual-inertial", "gyro-only"):
        rig = replace(rig, seat=None, load_cells=None, handlebar=None)
    if method == "force-inertial":
        rig = replace(rig, imus={name: rig.imus[name] for name in FORCE_IMUS})
    return rig
