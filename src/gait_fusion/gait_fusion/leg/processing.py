"""What `gait-fusion leg` does: files in, a result folder out."""

import argparse
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from gait_fusion.leg import analysis, figures, tuning
from gait_fusion.leg.estimator import Calibration, calibrate
from gait_fusion.leg.samples import JOINTS, MAX_GAP_S, SEGMENTS, ImuSeries, Sighting
from gait_fusion.leg.side_camera import Markers, SideCamera
from rider_io.csv_writer import write_csv
from rider_io.output import new_folder
from rider_io.tables import read_imu, table_options
from rider_io.tables.imu import require_overlap
from rider_io.video import Video, video_from
from rider_model.camera import CameraModel
from rider_model.errors import InputError

START_KNOWN_TO_S = 2.0
WEBCAM_FOCAL_LENGTH = 0.82  # of the picture's longer side, for a view of 63 degrees
Item = TypeVar("Item")


def process(arguments: argparse.Namespace) -> list[str]:
    """Returns the lines of the summary, which is also in the folder."""
    method = arguments.method or ("fused" if arguments.video else "imu-only")
    lengths_m = arguments.thigh_length, arguments.shank_length
    markers = Markers(arguments.marker_colour, arguments.marker_shape, arguments.marker_size, lengths_m)
    video = video_from(arguments)
    if method == "imu-only":
        video = None
    elif video is None:
        raise InputError(f"--method {method} needs pictures. Add --video FILE.")
    facts = [f"Method: {method}"]
    notes: list[str] = []
    with new_folder(arguments.out) as folder:
        imus = _read_imus(arguments) if method != "camera-only" or arguments.thigh or arguments.shank else None
        sightings: list[Sighting] = []
        if video is not None:
            if imus is not None and video.start_known:
                ranges_s = {
                    "the IMUs": (imus.time_s[0], imus.time_s[-1]),
                    str(video.path): (video.start_s, video.end_s),
                }
                require_overlap(ranges_s, "Correct the video's start, or leave it out to have it found.")
            if arguments.camera:
                video, camera = video.calibrated(arguments.camera, upright=True)
            else:
                camera = _ideal_camera(video, arguments.focal_length, notes)
            side = SideCamera(camera, markers)
            sightings = _find_markers(video, side, markers, facts, notes)

        if imus is None:
            result = analysis.camera_only(sightings)
        else:
            calibration = _calibrate(arguments, imus, video, sightings)
            facts += _describe(calibration)
            notes += calibration.notes() + _gaps(imus)
            if method == "camera-only" and calibration.alignment:
                result = analysis.camera_only(sightings, calibration.alignment.offset_s)
            else:
                result = analysis.fuse(imus, calibration, sightings, lambda rows: _progress(rows, "filter", len(rows)))
            if video is not None:
                notes += _check_agreement(video, result, sightings)
                facts.append(f"The video starts at {sightings[0].time_s + result.offset_s:.3f} s on the IMUs' clock")
        low_deg, high_deg = np.degrees([np.nanmin(result.knee_rad), np.nanmax(result.knee_rad)])
        facts.append(f"Knee: {low_deg:.1f} to {high_deg:.1f} deg, over {np.ptp(result.time_s):.1f} s")

        write_csv(folder / "angles.csv", result.columns())
        figures.write_plot(folder / "angles.png", result, method)
        if video is not None:
            frames = _progress(_read_ahead(video.frames(colour=True)), "overlay", len(sightings))
            figures.write_overlay(folder / "overlay.mp4", frames, video.rate_hz, side.camera, sightings, result)
        lines = facts + [f"Note: {note}" for note in notes]
        (folder / "summary.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return [*lines, f"Results are in {arguments.out}"]


def _read_imus(arguments: argparse.Namespace) -> ImuSeries:
    if not (arguments.thigh and arguments.shank):
        raise InputError("both IMUs are needed. Give --thigh TABLE and --shank TABLE.")
    thigh, shank = (read_imu(getattr(arguments, name), table_options(arguments, name)) for name in SEGMENTS)
    if np.array_equal(thigh.gyro_rad_s, shank.gyro_rad_s):
        raise InputError(f"{thigh.path} and {shank.path} hold the same samples. Give each sensor's own table.")
    return analysis.pair_tables(thigh, shank, not arguments.no_magnetometer)


def _ideal_camera(video: Video, focal_px: float | None, notes: list[str]) -> CameraModel:
    width, height = video.width_px, video.height_px
    if focal_px is None:
        focal_px = WEBCAM_FOCAL_LENGTH * max(width, height)
        notes.append(f"depths rest on a guessed focal length of {focal_px:.0f} px. Give --camera or --focal-length.")
    elif not 0.2 * width <= focal_px <= 20 * width:
        raise InputError(f"--focal-length is {focal_px:g}. Give it in pixels: it is near the picture's width, {width}.")
    return CameraModel(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2)


def _find_markers(
    video: Video, side: SideCamera, markers: Markers, facts: list[str], notes: list[str]
) -> list[Sighting]:
    frames = _progress(_read_ahead(video.frames(colour=True)), "markers", video.count)
    sightings = [side.look(time_s, picture) for time_s, picture in frames]
    if sum(sighting.complete for sighting in sightings) < 5:
        raise InputError(
            f"{video.path}: no {markers.colour} markers were found at hip, knee and ankle. Check --marker-colour and "
            f"--marker-size ({markers.size_m:g} m), and that the picture is upright and shows all three."
        )
    shares = np.isfinite([sighting.area_depth_m for sighting in sightings]).mean(axis=0)
    found = ", ".join(f"{joint} {100 * share:.0f} %" for joint, share in zip(JOINTS, shares, strict=True))
    facts.append(f"Markers found in {len(sightings)} pictures: {found}")
    if abs(side.depths.area_scale - 1) > 0.1:
        notes.append("the markers' size and the segment lengths disagree by over 10 %. Measure both again.")
    return sightings


def _calibrate(
    arguments: argparse.Namespace, imus: ImuSeries, video: Video | None, seen: list[Sighting]
) -> Calibration:
    limit_s = START_KNOWN_TO_S if video is not None and video.start_known else math.inf
    try:
        return calibrate(imus, seen or None, (arguments.thigh_length, arguments.shank_length), limit_s)
    except InputError as error:
        files = [arguments.thigh, arguments.shank, *([video.path] if video else [])]
        raise InputError(f"{', '.join(map(str, files))}: {error}") from error


def _describe(calibration: Calibration) -> list[str]:
    def written(vector: Any) -> str:
        return "(" + ", ".join(f"{value:.2f}" for value in vector) + ")"

    mounting, alignment = calibration.mounting, calibration.alignment
    lines = [
        f"In the {name} sensor's axes: knee axis {written(axis)}, up the segment {written(up)}, "
        f"to the knee {written(lever)} m"
        for name, axis, up, lever in zip(SEGMENTS, mounting.axes, mounting.ups, mounting.levers_m, strict=True)
    ]
    lines.append(f"The knee's zero is from {mounting.zero.value}")
    if alignment is not None:
        lines.append("Thigh {:.3f} m, shank {:.3f} m".format(*alignment.lengths_m))
    return lines


def _check_agreement(video: Video, result: analysis.LegResult, sightings: list[Sighting]) -> list[str]:
    share = analysis.disagreement(result, sightings)
    fault = (
        f"camera and IMUs disagree in {100 * share:.0f} % of the pictures. Check that they are of the same leg, that "
        "thigh and shank are not exchanged, that the camera stood still, and the video's rate."
    )
    if share > tuning.MAX_DISAGREEMENT:
        raise InputError(f"{video.path}: {fault} Or use --method imu-only.")
    return [fault] if share > tuning.MAX_DISAGREEMENT / 3 else []


def _gaps(imus: ImuSeries) -> list[str]:
    gaps = np.flatnonzero(np.diff(imus.time_s) > MAX_GAP_S)
    if not len(gaps):
        return []
    return [f"samples are missing in {len(gaps)} places, first at {imus.time_s[gaps[0]]:.2f} s. Those have no rows."]


def _progress(items: Iterable[Item], name: str, total: int) -> Iterable[Item]:
    return tqdm(items, name, total or None, mininterval=0.5, disable=None)


def _read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Decode the next picture while this one is worked on."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = reader.submit(next, items, None)
            yield item
