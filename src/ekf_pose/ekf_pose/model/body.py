"""The skeleton: its coordinates, and forward kinematics down the segment table. It assumes nothing about riding."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ekf_pose import tuning
from ekf_pose.model.variables import Frozen, Variables
from rider_model.rig import Rig
from rider_model.segments import BODY, TABLE, Segment
from rider_model.skeleton import Frame, far_end
from rider_model.symbolic import Expr, rot_y, vector


def modelled_segments(rig: Rig) -> tuple[str, ...]:
    """Each limb that carries a sensor, and all that it hangs from."""
    sensed = [TABLE[name] for name in (*rig.imus, *rig.dots) if name in BODY]
    limbs = {segment.part for segment in sensed if segment.side}
    names = {segment.name for segment in sensed} | {name for name in BODY if TABLE[name].part in limbs}
    for name in reversed(BODY):
        if name in names:
            names.add(TABLE[name].parent)
    return tuple(name for name in BODY if name in names)


class Body:
    """`coordinates` are the pelvis's position, an orientation in the bicycle frame for each segment on a ball joint,
    the hinges' angles, the crank and the steering. Lengths and offsets are in `state`."""

    def __init__(self, rig: Rig, state: Variables, frozen: Frozen) -> None:
        self._rig, self._state = rig, state
        self.coordinates = coordinates = Variables()
        self.frames: dict[str, Frame] = {}
        self.hinges: dict[str, Expr] = {}
        self.joints_m: dict[str, Expr] = {}
        self.lengths_m: dict[str, Expr] = {}
        segments = [TABLE[name] for name in modelled_segments(rig)]
        self.contacts = {segment.contact: segment for segment in segments if segment.contact}
        self.crank_rad = coordinates.need("crank") if "crank" in state else None
        self._phase_rad: Expr = None if self.crank_rad is None else frozen(self.crank_rad)
        self.steering_rad = coordinates.need("steering") if any(s.kind == "forearm" for s in segments) else ca.SX(0)
        for segment in segments:
            origin_m = self._origin_m(segment)
            if segment.hinge:
                self.hinges[segment.joint] = angle_rad = coordinates.need(segment.joint)
                rotation = self.frames[segment.parent].bike_R_segment @ rot_y(segment.hinge.sign * angle_rad)
            else:
                rotation = coordinates.need(segment.name, np.zeros(3), mean=np.eye(3))
            self.frames[segment.name] = frame = Frame(rotation, origin_m)
            self.joints_m[segment.joint] = origin_m
            if segment.end:
                self.lengths_m[segment.name] = length_m = self._length_m(segment)
                self.joints_m[segment.end] = frame.point(far_end(segment.kind, length_m))

    def measured(self, key: str, value_m: float | Sequence[float], part: str = "") -> Expr:
        """A length or point of the rig file, with its error."""
        sd_m = np.full(np.size(value_m), self._rig.measured_to.length_of(key))
        if key == "rider.hip":  # an unknown saddle does not make the pelvis any wider
            sd_m[1] = min(sd_m[1], tuning.HIP_WIDTH_M)
        return self._state.need(key, sd_m, part, mean=value_m)

    def cycle(self, name: str, sds: Sequence[ArrayLike], size: int, part: str = "", shift_rad: float = 0.0) -> Expr:
        """A vector that repeats with the crank. `sds` are for its first harmonic, its second, and so on."""
        if self._phase_rad is None or not sds:
            return ca.SX.zeros(size)
        each = [np.broadcast_to(sd, size) for sd in sds for _ in range(2)]
        terms = self._state.need(name, np.concatenate(each), part)
        return ca.reshape(terms, size, -1) @ self.waves(len(sds), shift_rad)

    def waves(self, harmonics: int, shift_rad: float = 0.0) -> Expr:
        phase_rad = self._phase_rad + shift_rad
        return vector(*(wave(n * phase_rad) for n in range(1, harmonics + 1) for wave in (ca.cos, ca.sin)))

    def _length_m(self, segment: Segment) -> Expr:
        rider, key = self._rig.rider, segment.length_key
        shared_m = self.measured(f"rider.{key}", getattr(rider, key))
        if not segment.side:
            return shared_m
        own_m = np.subtract(getattr(rider.on_side(segment.side), key), getattr(rider, key))
        sd_m = np.full(own_m.size, min(tuning.SIDE_SHARE * self._rig.measured_to.length, tuning.SIDE_M))
        return shared_m + self._state.need(f"{segment.name}.length", sd_m, segment.part, mean=own_m)

    def _origin_m(self, segment: Segment) -> Expr:
        rider = self._rig.rider
        if segment.joint in self.joints_m:
            return self.joints_m[segment.joint]
        if segment.kind == "pelvis":
            return self.coordinates.need("pelvis.position", np.zeros(3))
        parent = self.frames[segment.parent]
        if segment.kind == "thigh":
            return parent.point(vector(0, segment.sign * self.measured("rider.hip", rider.hip)[1], 0))
        # The shoulder girdle moves on the chest.
        across_m = segment.sign * self.measured("rider.shoulder_width", rider.shoulder_width) / 2
        offset_m = self._state.wander(f"{segment.joint}.offset", tuning.SHOULDER, 3, segment.part)
        return self.joints_m["neck"] + parent.bike_R_segment @ (offset_m + vector(0, across_m, 0))
