"""Run one ride through the pipeline into a result folder."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ekf_pose.methods import rig_for
from rider_fusion.analysis.pipeline import Pipeline, decoded_ahead
from rider_fusion.results import ResultWriter
from rider_fusion.results.wording import warnings_of
from rider_io.ride import Event, read_ride
from rider_io.topics import stored_rig
from rider_io.zeros import with_recorded_zeros
from rider_model.errors import InputError, Level, Notice
from rider_model.pose import RiderPose
from rider_model.rig import Rig
from rider_model.rig_file import load_rig

EVENTS_PER_COLLECTION = 500


def process_bag(
    bag: str | Path,
    rig: Rig | None,
    out: str | Path,
    method: str = "fused",
    smooth: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Write the result folder `out`, and return the content of its run.json. With no rig, the bag's own is used."""
    rig = with_recorded_zeros(rig or load_rig(stored_rig(bag)), bag)
    notices: list[Notice] = []
    events = read_ride(bag, rig_for(rig, method), progress=progress, notices=notices)
    return process_events(events, rig, out, method, smooth, str(bag), notices, progress)


def process_events(
    events: Iterable[Event],
    rig: Rig,
    out: str | Path,
    method: str = "fused",
    smooth: bool = False,
    name: str = "ride",
    reader_notices: Iterable[Notice] = (),
    progress: bool = False,
) -> dict[str, Any]:
    """As `process_bag`, for events from anywhere. `reader_notices` is read once the events have ended."""
    with ResultWriter(out, rig, {"bag": name, "method": method, "smooth": smooth}) as writer:
        pipeline, live_rows = Pipeline(rig, method, keep_history=smooth, on_load=writer.add_load), 0
        for pose in _live_poses(pipeline, events, writer, name):
            live_rows += 1
            if not smooth:
                writer.add_pose(pose)
        if smooth:
            for pose in tqdm(
                pipeline.smoothed(), "smoothing", live_rows, unit=" poses", disable=None if progress else True
            ):
                writer.add_pose(pose)
        _collect(pipeline, writer)
        writer.add_notices([*reader_notices, *_camera_notices(pipeline)])
        writer.counts, writer.calibration = dict(pipeline.counts), pipeline.estimator.calibration()
        if writer.rows < 2:
            causes = "".join(f" {n['source']}: {n['message']}" for n in warnings_of(writer.summary())[:3])
            raise InputError(f"{name}: no poses came out of this ride.{causes} Run `rider-fusion check` on it.")
    return writer.summary()


def _live_poses(pipeline: Pipeline, events: Iterable[Event], writer: ResultWriter, name: str) -> Iterator[RiderPose]:
    for index, event in enumerate(decoded_ahead(events)):
        try:
            yield from pipeline.add(event)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        if index % EVENTS_PER_COLLECTION == 0:
            _collect(pipeline, writer)
    yield from pipeline.finish()


def _collect(pipeline: Pipeline, writer: ResultWriter) -> None:
    writer.add_notices(pipeline.take_notices())
    for dots in pipeline.estimator.take_accepted():
        writer.add_dots(dots)


def _camera_notices(pipeline: Pipeline) -> list[Notice]:
    counts = pipeline.counts
    if counts["picture"] and counts["picture_before_info"] == counts["picture"]:
        message = "No CameraInfo came before the last picture, so none was used. Record the camera's info topic."
        return [Notice(Level.ERROR, "camera.info_topic", message)]
    return []
