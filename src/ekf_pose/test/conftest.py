"""Simulated rides as the calls that the estimator gets, so that a test can spoil them on the way."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from ekf_pose.estimator import Estimator
from ekf_pose.model.compiled import Model
from force_seat.seat import SOURCES, SeatModel
from gyro_bridge.aligner import Aligner
from rider_model.pose import PARTS, SEGMENTS
from rider_model.segments import TABLE
from rider_sim.ride import Ride, RideSpec, simulate
from rider_sim.scoring import errors

LIMITS = yaml.safe_load(Path(__file__).with_name("limits.yaml").read_text())
FLOORS = ("good", "within_2sd", "right")  # the endings of figures for which more is better


@dataclass(repr=False)
class Outcome:
    estimator: Estimator
    poses: list
    ride: Ride
    truth: dict

    def __post_init__(self):
        self.notices = self.estimator.take_notices()

    @cached_property
    def errors(self):
        """Of the parts that carry a sensor. The rig decides, so the filter gains nothing by leaving an angle empty."""
        rig = self.estimator.rig
        parts = {TABLE[name].part for name in (*rig.imus, *rig.dots) if name != "pelvis"}
        return errors(self.poses, self.truth, 0).only(*parts)

    def between(self, from_s, to_s=np.inf):
        return [pose for pose in self.poses if from_s <= pose.time_s - self.truth["time"][0] < to_s]

    def health(self, part, from_s, to_s=np.inf):
        return {pose.health[PARTS.index(part)] for pose in self.between(from_s, to_s)}

    def figures(self, from_s=5, *names):
        """Accuracy and honesty, of all angles or of the angles and parts named."""
        found = (self.errors.only(*names) if names else self.errors).between(from_s)
        assert found.coverage > 0.99
        return {
            "mean_deg": found.mean_rms_deg,
            "worst_4s_deg": found.worst_4s_deg,
            "misleading": found.misleading,
            "good": found.good,
        } | ({"within_2sd": found.within_2sd} if {name[-2] for name in found.angles} != {"_"} else {})

    def true(self, column, poses):
        return self.truth[column][np.searchsorted(self.truth["time"], [pose.time_s - 0.005 for pose in poses])]

    def pelvis_error_deg(self):
        poses = self.between(5)
        true = Rotation.from_quat(np.column_stack([self.true(f"pelvis_q{axis}", poses) for axis in "xyzw"]))
        found = Rotation.from_quat([pose.quaternions[SEGMENTS.index("pelvis")] for pose in poses])
        return np.degrees(np.sqrt(np.mean((true.inv() * found).magnitude() ** 2)))

    def smoothed(self):
        return replace(self, poses=list(self.estimator.smoothed()))


class Recording:
    """`options` are those of RideSpec. With `imus_alone` there is no camera, force sensor or encoder."""

    def __init__(self, imus_alone=False, **options):
        others = {"camera": "none", "forces": False, "encoders": False} if imus_alone else {"camera": "dots"}
        self.ride = ride = simulate(RideSpec(**{"moving_start": True, **others, **options}))
        self.rig, self.truth, self.start_s, self.calls = ride.rig, ride.truth(), ride.spec.start_s, []
        self._models = {}
        aligner, seat = Aligner(ride.rig), ride.rig.seat and SeatModel(ride.rig)
        for event in ride.events():
            frames = aligner.poll(event.arrival_s) + aligner.add(event.source, event.sample, event.arrival_s)
            self.calls += [("add_frame", frame) for frame in frames]
            if event.source in SOURCES:
                self.calls += [("add_load", load) for load in seat.add(event.source, event.sample)]
            elif event.source in ("dots", "camera_info"):
                self.calls.append(("add_dots" if event.source == "dots" else "set_camera", event.sample))

    def run(self, spoil=None, rig=None, estimator=None, **options):
        """`spoil(call, sample, ride_time_s)` gives the sample to use, or None to lose it."""
        with mock.patch("ekf_pose.estimator.Model", self._model):
            estimator, poses = estimator or Estimator(rig or self.rig, **options), []
        for call, sample in self.calls:
            if spoil and call != "set_camera":
                sample = spoil(call, sample, sample.time_s - self.start_s)
            if sample is not None and (pose := getattr(estimator, call)(sample)):
                poses.append(pose)
        estimator.finish()
        return Outcome(estimator, poses, self.ride, self.truth)

    def _model(self, rig, models):
        """Deriving a model costs as much as running it over a short ride, and it holds no state."""
        key = repr((rig, models))
        self._models[key] = self._models.get(key) or Model(rig, models)
        return self._models[key]


@pytest.fixture(scope="session")
def recording():
    return cache(Recording)


@pytest.fixture(scope="session")
def road(recording):
    return recording(seed=2, duration_s=16)


@pytest.fixture(scope="session")
def clean(road):
    return road.run(keep_history=True)


@pytest.fixture(scope="session")
def each_tick():
    """A `spoil` that applies `change(gyro, accel, encoders, time_s)` to copies of every frame and revision."""

    def spoiler(change):
        def spoil_frame(frame, time_s):
            values = [np.array(value) for value in (frame.gyro_rad_s, frame.accel_m_s2, frame.encoders_rad)]
            change(*values, time_s)
            revised = tuple(spoil_frame(old, time_s + old.time_s - frame.time_s) for old in frame.revised)
            return type(frame)(frame.time_s, *values, revised)

        return lambda call, sample, time_s: spoil_frame(sample, time_s) if call == "add_frame" else sample

    return spoiler


@pytest.fixture
def within_limits():
    """`within_limits(case, **figures)` holds the figures to that row of limits.yaml, and gives the row."""

    def check(case, **figures):
        print(f"{case}: {{{', '.join(f'{name}: {value:.4f}' for name, value in figures.items())}}}")
        limits = LIMITS[case]
        assert limits.keys() == figures.keys()
        for name, value in figures.items():
            assert value >= limits[name] if name.endswith(FLOORS) else value <= limits[name], f"{case}: {name}"
        return limits

    return check
