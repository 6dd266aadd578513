"""IMUs that are upside down, turned, or on the wrong side, and the mounting that fits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from rider_checks.clues import Evidence
from rider_checks.finding import Finding, yaml_list
from rider_model.rig import Rig
from rider_model.rotations import Array, from_rpy_deg

_SQUARE = (np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3))
TURNS = np.array([turn for turn in _SQUARE if np.linalg.det(turn) > 0])  # 24; the first is no turn at all
# In units of chi-square. One slip of the hand turns a sensor about one of its axes; the other turns need two.
ODDS_AGAINST = np.where((TURNS.diagonal(axis1=1, axis2=2) == 1).any(axis=1), 1.0, 4.0)
ODDS_AGAINST[0] = 0.0
WRONG = 9.0  # by how much another mounting must fit better than the one in the rig file
UNEXPLAINED = 14.0
AS_GOOD = 2.0


def check_mountings(rig: Rig, evidence: dict[str, Evidence]) -> Iterator[Finding]:
    mounts = {name: from_rpy_deg(rig.imus[name].rpy_deg) for name in evidence}
    limbs = {name: _loosened(own, rig) for name, own in evidence.items()}
    for limb in ("thigh", "forearm"):
        left, right = f"left_{limb}", f"right_{limb}"
        if left in limbs and right in limbs and _exchanged(limbs[left], limbs[right], mounts[left], mounts[right]):
            message = f"left and right are exchanged: it moves as the other {limb} does."
            message += f" Exchange the topics of imus.{left} and imus.{right}, or the sensors."
            if limb == "thigh":
                message += " If they are on the right legs, crank is zero with the left pedal on top: zero it again."
            for name in (left, right):
                del limbs[name]
                yield Finding(f"imus.{name}", "mounting exchanged", message)
    for name, own in limbs.items():
        yield from _turned(name, own, mounts[name])


def _loosened(evidence: Evidence, rig: Rig) -> Evidence:
    return replace(evidence, spread=np.hypot(evidence.spread, np.radians(rig.measured_to.angle_deg)))


def _exchanged(left: Evidence, right: Evidence, left_mount: Array, right_mount: Array) -> bool:
    """Either each sensor sits as its own entry says and the topics are crossed, or each took the other's place."""
    written = left.misfit(left_mount) + right.misfit(right_mount)
    turned = sum(
        (own.misfit(TURNS @ mount) + ODDS_AGAINST).min() for own, mount in ((left, left_mount), (right, right_mount))
    )
    crossed = left.misfit(left_mount, right) + right.misfit(right_mount, left)
    moved = left.misfit(right_mount, right) + right.misfit(left_mount, left)
    return bool(min(crossed, moved) < min(written - WRONG, turned + AS_GOOD))


def _turned(name: str, evidence: Evidence, mount: Array) -> Iterator[Finding]:
    misfits = evidence.misfit(TURNS @ mount)
    scores = misfits + ODDS_AGAINST
    order = np.argsort(scores, kind="stable")
    if misfits[0] - misfits[order[0]] > WRONG and misfits[order[0]] < UNEXPLAINED:
        best, *others = (index for index in order[:4] if scores[index] < scores[order[0]] + AS_GOOD)
        angle_deg = _angle_deg(TURNS[best])
        how = "upside down or back to front" if angle_deg == 180 else f"turned by {angle_deg} deg"
        fits = _rpy(TURNS[best] @ mount)
        message = f"it is {how}. Mount it as the rig file says, or write rpy_deg: {fits}"
        if others:
            fits = " or ".join(_rpy(TURNS[index] @ mount) for index in others)
            message += f" ({fits} would fit too: look at the sensor's axes, or check a ride with turns)"
        yield Finding(f"imus.{name}", f"mounting {best} {bool(others)}", message)
    elif misfits[0] > UNEXPLAINED and misfits[0] - evidence.misfit(free := _free_fit(evidence, mount)) > UNEXPLAINED:
        angle_deg = _angle_deg(free @ mount.T)
        message = f"it sits about {angle_deg} deg from where the rig file says. Check its topic and its strap."
        yield Finding(f"imus.{name}", "mounting askew", f"{message} The readings fit rpy_deg: {_rpy(free)}")


def _free_fit(evidence: Evidence, mount: Array) -> Array:
    """The rotation that fits best, staying near `mount` in whatever the evidence leaves open."""
    weights = 1 / ((evidence.spread**2).mean(axis=1) + evidence.error**2)
    u, _, vt = np.linalg.svd(evidence.expected.T * weights @ evidence.measured + 0.1 * mount)
    return u * (1, 1, np.linalg.det(u @ vt)) @ vt


def _angle_deg(rotation: Array) -> int:
    return round(math.degrees(math.acos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))))


def _rpy(rotation: Array) -> str:
    """Written out, since importing SciPy's rotations would slow the pose node's restart."""
    r = rotation.round(9) + 0.0
    level = math.hypot(r[0, 0], r[1, 0])
    if level < 1e-6:  # roll and yaw turn about the same axis
        roll, yaw = math.atan2(0.0 - r[1, 2], r[1, 1]), 0.0
    else:
        roll, yaw = math.atan2(r[2, 1], r[2, 2]), math.atan2(r[1, 0], r[0, 0])
    return yaml_list(map(math.degrees, (roll, math.atan2(-r[2, 0], level), yaw)))
