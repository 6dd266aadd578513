"""What the filter has learnt about the rig file's numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ekf_pose import tuning
from ekf_pose.filtering.ekf import Ekf
from rider_model.rig import Rig
from rider_model.rotations import Array, exp, from_rpy_deg, log
from rider_model.samples import IMUS

SECTIONS = ("rider", "bicycle", "imus", "dots", "camera", "encoders")  # states named after a key of the rig file
DECIMALS = {"m": 4, "deg": 2, "s": 4}


@dataclass(frozen=True)
class Estimate:
    """One number of the rig file. If it is not revealed, `after` is `before`; but the three angles of an
    orientation move together if any is revealed."""

    key: str  # such as "imus.trunk.rpy_deg[0]"
    before: float
    after: float
    sd: float
    prior_sd: float
    unit: str
    revealed: bool


def estimates(ekf: Ekf) -> list[Estimate]:
    """For a mounting that the rig file leaves out, `before` is where the filter started from."""
    model, found = ekf.model, []
    changes = model.change(ekf.x, ekf.prior_x)[0]
    idle = tuple(f"imus.{imu}." for imu, in_use in zip(IMUS, ekf.reading("in_use"), strict=True) if not in_use)
    for key, place in model.state.errors.at.items():
        if not key.startswith(SECTIONS) or key.startswith(idle) or (written := _written(ekf, key)) is None:
            continue
        before, change = np.atleast_1d(np.array(written, float)), changes[place]
        unit = "deg" if key.endswith("_deg") else "s" if key.endswith("delay") else "m"
        scale = 180 / math.pi if unit == "deg" else 1.0
        axes = _rpy_axes(before) if key.endswith("rpy_deg") else np.eye(len(before))
        sd = np.sqrt((axes @ ekf.covariance_of(key) @ axes.T).diagonal()) * scale
        prior_sd = model.state.priors[key].sd * scale
        revealed = sd < tuning.REVEALED_SHARE * ekf.prior_sd[place] * scale
        turned = key.endswith("rpy_deg") and revealed.any()
        after = _turned_rpy_deg(before, change) if turned else before + change * scale * revealed
        for index, numbers in enumerate(
            zip(before.tolist(), after.tolist(), sd.tolist(), prior_sd.tolist(), strict=True)
        ):
            found.append(Estimate(f"{key}[{index}]" if len(before) > 1 else key, *numbers, unit, bool(revealed[index])))
    return found


def refined(rig: Rig, found: list[Estimate]) -> Rig:
    by_key: dict[str, list[float]] = {}
    for number in found:
        value = number.before if number.after == number.before else round(number.after, DECIMALS[number.unit]) + 0.0
        by_key.setdefault(number.key.partition("[")[0], []).append(value)
    for key, values in by_key.items():
        rig = _changed(rig, key.split("."), tuple(values) if len(values) > 1 else values[0])
    return rig


def _written(ekf: Ekf, key: str) -> Any:
    written = _look_up(ekf.model.rig, key.split("."))
    if written is not None or not key.startswith("imus."):
        return written
    start = ekf.prior_x[ekf.model.state.values.at[key]]
    return (
        _turned_rpy_deg(np.zeros(3), log(start.reshape(3, 3))).round(2) if key.endswith("rpy_deg") else start.round(4)
    )


def _rpy_axes(rpy_deg: Array) -> Array:
    """The axes about which roll, pitch and yaw turn, as rows in the parent frame."""
    return np.array([from_rpy_deg(rpy_deg)[:, 0], from_rpy_deg((0, 0, rpy_deg[2]))[:, 1], (0, 0, 1)])


def _look_up(section: Any, path: list[str]) -> Any:
    for name in path:
        section = section.get(name) if isinstance(section, dict) else getattr(section, name, None)
    return section


def _changed(section: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    inner = {path[0]: _changed(_look_up(section, path[:1]), path[1:], value)}
    return section | inner if isinstance(section, dict) else replace(section, **inner)


def _turned_rpy_deg(before_deg: Array, turn_rad: Array) -> Array:
    """Of the two triples that give the turned orientation, the one nearer to `before_deg`."""
    m = exp(turn_rad) @ from_rpy_deg(before_deg)
    roll, pitch, yaw = np.degrees(np.arctan2([m[2, 1], -m[2, 0], m[1, 0]], [m[2, 2], math.hypot(*m[:2, 0]), m[0, 0]]))
    changes = (np.array([(roll, pitch, yaw), (roll + 180, 180 - pitch, yaw + 180)]) - before_deg + 180) % 360 - 180
    after_deg = before_deg + changes[np.abs(changes).sum(axis=1).argmin()]
    return np.where(np.abs(after_deg) > 360, after_deg - np.copysign(360, after_deg), after_deg)
