"""Probe a video file or a folder, and settle when each frame was taken."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from rider_io.tables import TableOptions, read_table
from rider_io.video.decoding import MAX_PIXELS, open_capture, opencv, read_picture, warn
from rider_io.video.folder import PICTURE_SUFFIXES, numbered_offsets, picture_files, times_in_names
from rider_io.video.frames import Video
from rider_io.video.index import read_index, unreadable
from rider_model.errors import InputError
from rider_model.rotations import Array


def open_video(
    path: str | Path,
    rate_hz: float | None = None,
    times: str | Path | None = None,
    start_s: float | None = None,
    options: TableOptions | None = None,
    rotation: str | None = None,
) -> Video:
    """`times` is a table with a row for each frame, read with `options`. `start_s` is the time of the first frame."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such video or folder. Check the path.")
    if rate_hz is not None and not 0.01 <= rate_hz <= 1e5:
        raise InputError(f"--video-rate cannot be {rate_hz:g}. Give the frames per second.")
    if start_s is not None and not math.isfinite(start_s):
        raise InputError(f"--video-start cannot be {start_s:g}. Give the first frame's time in seconds.")
    if rate_hz and times:
        raise InputError("--video-rate and --video-times both say when the frames were taken. Give only one.")
    files = picture_files(path) if path.is_dir() else ()
    video = _probe_folder(path, files) if files else _probe_file(path)
    width, height, count = video.width_px, video.height_px, video.count
    if width * height > MAX_PIXELS:
        raise InputError(f"{path}: {width} x {height} is past the limit of {MAX_PIXELS // 10**6} megapixels.")
    time_s = None
    if times:
        time_s = _listed_times(times, options, count, exact=bool(files))
    elif files and not rate_hz:
        time_s = times_in_names(path, files)
    even = bool(rate_hz) or time_s is not None
    if time_s is not None and len(time_s) > 1:
        rate_hz = 1 / float(np.median(np.diff(time_s)))
    rate_hz = rate_hz or video.rate_hz
    if not 0 < rate_hz < math.inf:
        raise InputError(f"{path} does not state its frame rate. Give --video-rate HZ, or --video-times TABLE.")
    known = start_s is not None or time_s is not None
    if start_s is None:
        start_s = 0.0 if time_s is None else float(time_s[0])
    offsets_s = time_s - time_s[0] if time_s is not None else numbered_offsets(path, files, rate_hz)
    return replace(
        video.with_rotation(rotation),
        rate_hz=rate_hz,
        start_s=start_s,
        start_known=known,
        offsets_s=offsets_s,
        even=even,
    )


def _probe_file(path: Path) -> Video:
    capture = open_capture(path)
    stored, rate_hz = capture.read()[1], capture.get(opencv().CAP_PROP_FPS)
    capture.release()
    if path.suffix.lower() in PICTURE_SUFFIXES:
        raise InputError(f"{path} is one picture. Give the folder that holds them all.")
    if stored is None or path.suffix.lower() in (".txt", ".csv"):  # FFmpeg would draw a text file as a film
        raise unreadable(path)
    index = read_index(path)
    if index.missing_s:
        warn(path, f"it ends {index.missing_s:.1f} s before its header says. It may be cut short.")
    height, width = np.rot90(stored, index.flag_turns).shape[:2]
    rate_hz = 0.0 if index.span_s is None else rate_hz
    return Video(path, width, height, index.count, rate_hz, span_s=index.span_s or 0.0, flag_turns=index.flag_turns)


def _probe_folder(folder: Path, files: tuple[Path, ...]) -> Video:
    for file in files[:10]:
        stored, shown = (read_picture(file, False, as_stored) for as_stored in (True, False))
        if stored is not None and shown is not None:
            turns = next((turns for turns in range(4) if np.array_equal(np.rot90(stored, turns), shown)), 0)
            return Video(folder, shown.shape[1], shown.shape[0], len(files), 0.0, files=files, flag_turns=turns)
    raise InputError(f"{folder}: {files[0].name} is damaged, or past {MAX_PIXELS // 10**6} megapixels. Export again.")


def _listed_times(path: str | Path, options: TableOptions | None, count: int, exact: bool) -> Array:
    options = options or TableOptions("video_times")
    table = read_table(path, options)
    if len(table.columns) == 1:
        table.options = replace(options, columns={"time": ["1"]})
    time_s, kept = table.timed()
    if not np.array_equal(kept.line_numbers, table.line_numbers):
        raise table.error("each frame needs its own time, in rising order. Mend the rows named above.")
    if count and abs(len(time_s) - count) > (0 if exact else 1):
        raise table.error(f"it has {len(time_s)} times, but there are {count} frames. Give one row for each frame.")
    return time_s
