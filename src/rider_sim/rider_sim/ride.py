"""A simulated ride: the rig, a lazy stream of sensor events, and the truth."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from rider_io.ride import Event
from rider_model.pose import BALL_SEGMENTS
from rider_model.rotations import Array
from rider_model.samples import DOTS, TICK_S, Dot, DotArray, Picture
from rider_model.segments import CONTACTS
from rider_sim.body import Body
from rider_sim.course import Course
from rider_sim.motion import stretch
from rider_sim.render import Renderer
from rider_sim.rigs import make_camera, make_rigs
from rider_sim.scene import Scene, view
from rider_sim.scoring import contact_column
from rider_sim.sensors import Sensors
from rider_sim.signals import Wander
from rider_sim.spec import RideSpec
from rider_sim.style import made_up_motion

__all__ = ["Ride", "RideSpec", "simulate"]

BLOCK_S = 2.0
PICTURE_PERIOD_S = 1 / 16
FIRST_PICTURE_S = 0.033
PICTURE_TRANSIT_S = (0.03, 0.06)
DOT_NOISE_PX = 0.3
DOT_MISSES = 0.02
BOOM_FLEX_RAD_S_M = (1e-4, 4e-4, 2e-4)  # for each m/s of speed
Table = dict[str, Any]


class Ride:
    """`rig` is the file that a user would write, and `true_rig` what it should have said."""

    def __init__(self, spec: RideSpec) -> None:
        self.spec = spec
        motion = spec.limb_motion or made_up_motion(spec.random("style"))
        self.rig, self.true_rig = make_rigs(spec, motion)
        self.camera = make_camera(spec)
        self.course = Course(spec, self.true_rig.bicycle, motion.cadence_rpm)
        self.body = Body(spec, self.true_rig, motion)
        self._dots = [name for name in DOTS if name in self.rig.dots]
        self._flex_rad = Wander(spec.noise("boom"), np.multiply(BOOM_FLEX_RAD_S_M, spec.unevenness), 3, 7)

    def starting_at(self, start_s: float) -> "Ride":
        """The same ride with other stamps. Planning a long ride takes too long to do against the clock."""
        ride = copy(self)
        ride.spec = replace(self.spec, start_s=start_s)
        return ride

    def events(self) -> Iterator[Event]:
        """Every sample in order of arrival. Each call gives the same ones."""
        spec, sensors = self.spec, Sensors(self.spec, self.true_rig)
        waiting: list[Event] = []
        for block in range(math.ceil(spec.duration_s / BLOCK_S)):
            begin_s, end_s = block * BLOCK_S, min((block + 1) * BLOCK_S, spec.duration_s)
            waiting += sensors.events(stretch(self.course, self.body, begin_s, begin_s + BLOCK_S), (begin_s, end_s))
            waiting += self._camera_events(block, begin_s, end_s)
            waiting.sort(key=attrgetter("arrival_s"))
            due_s = spec.start_s + end_s if end_s < spec.duration_s else math.inf
            for event in waiting:
                if event.arrival_s < due_s:
                    # A picture is drawn only when its turn comes.
                    yield replace(event, sample=event.sample()) if event.source == "picture" else event
            waiting = [event for event in waiting if event.arrival_s >= due_s]

    def truth(self, from_s: float = 0.0, to_s: float | None = None) -> Table:
        """The columns of truth.csv at 100 Hz, between two times after the start."""
        time_s = self._times_s(0.0, TICK_S, from_s, to_s)
        travel = self.course.at(time_s)
        posture = self.body.at(time_s, travel)
        table = {"time": self.spec.start_s + time_s, "roll_deg": np.degrees(travel.roll_rad)}
        table |= {f"{name}_deg": np.degrees(angle_rad) for name, angle_rad in posture.hinges_rad.items()}
        for name in (*BALL_SEGMENTS, "pelvis"):
            quaternions = Rotation.from_matrix(posture.segments[name].rotation).as_quat(canonical=True)
            table |= _columns(f"{name}_q{{}}", quaternions)
        table |= _columns("pelvis_{}_m", posture.segments["pelvis"].origin_m)
        table |= {"crank_deg": np.degrees(travel.crank_rad) % 360}
        table |= {contact_column(name): posture.off[name] for name in CONTACTS}
        for side, grip_m in posture.grips_m.items():
            table |= _columns(f"{side}_grip_{{}}_m", grip_m)
        return table

    def truth_dots(self, from_s: float = 0.0, to_s: float | None = None) -> Table:
        """The columns of truth_dots.csv, lost pictures included. `time` is the picture's stamp."""
        time_s = self._times_s(FIRST_PICTURE_S, PICTURE_PERIOD_S, from_s, to_s)
        if not (self.true_rig.camera and len(time_s)):
            return {name: np.empty(0) for name in ("time", "dot", "u", "v", "visible")}
        scene, count = self._scene(time_s), len(self._dots)
        return {
            "time": np.repeat(self.spec.start_s + time_s + self.true_rig.camera.delay, count),
            "dot": np.tile(self._dots, len(time_s)),
            "u": scene.centres_px[:, :count, 0].ravel(),
            "v": scene.centres_px[:, :count, 1].ravel(),
            "visible": scene.visible[:, :count].ravel().astype(int),
        }

    def _times_s(self, first_s: float, period_s: float, from_s: float, to_s: float | None) -> Array:
        edges_s = max(from_s, 0.0), self.spec.duration_s if to_s is None else min(to_s, self.spec.duration_s)
        first, last = (math.ceil((edge_s - first_s) / period_s - 1e-6) for edge_s in edges_s)
        return first_s + np.arange(first, last) * period_s

    def _scene(self, time_s: Array) -> Scene:
        travel = self.course.at(time_s)
        flex_rad = travel.speed_m_s[:, None] * self._flex_rad(time_s)
        return view(self.true_rig, self.camera, self.body.at(time_s, travel), flex_rad)

    def _camera_events(self, block: int, begin_s: float, end_s: float) -> Iterator[Event]:
        spec, time_s = self.spec, self._times_s(FIRST_PICTURE_S, PICTURE_PERIOD_S, begin_s, end_s)
        if not (self.true_rig.camera and len(time_s)):
            return
        scene = self._scene(time_s)
        for index, exposure_s in enumerate(time_s.tolist()):
            random = spec.noise(f"picture {index}", block)
            stamp_s = spec.start_s + exposure_s + self.true_rig.camera.delay
            arrival_s = spec.start_s + exposure_s + random.uniform(*PICTURE_TRANSIT_S)
            if random.random() < spec.picture_loss:
                continue
            yield Event(arrival_s, "camera_info", self.camera)
            if spec.camera == "dots":
                yield Event(arrival_s, "dots", DotArray(stamp_s, self._found_dots(scene, index, random)))
            else:
                later: Callable[[], Picture] = partial(self._picture, scene, index, exposure_s, stamp_s)
                yield Event(arrival_s, "picture", later)

    def _found_dots(self, scene: Scene, index: int, random: np.random.Generator) -> tuple[Dot, ...]:
        """What a good tracker would report. The badge comes with no label."""
        size = self.spec.sensor_errors
        true_px = np.column_stack([scene.centres_px[index], scene.diameters_px[index]])
        seen_px = random.normal(true_px, size * DOT_NOISE_PX).tolist()
        found = scene.visible[index] & (random.random(len(seen_px)) >= size * DOT_MISSES)
        return tuple(Dot(name, *row) for name, row, kept in zip((*self._dots, ""), seen_px, found, strict=True) if kept)

    def _picture(self, scene: Scene, index: int, exposure_s: float, stamp_s: float) -> Picture:
        grey = self._renderer.draw(scene, index, exposure_s)
        if self.spec.camera == "raw":
            return Picture(stamp_s, grey.reshape(-1).data, "mono8", grey.shape[1], grey.shape[0], grey.shape[1])
        return Picture(stamp_s, cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes(), "compressed")

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self.spec, self.camera)


def _columns(pattern: str, values: Array) -> Table:
    return {pattern.format(axis): column for axis, column in zip("xyzw", values.T, strict=False)}


def simulate(spec: RideSpec) -> Ride:
    return Ride(spec)
