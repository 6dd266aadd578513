"""What a video file says about its frames, read by decoding only the first."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rider_model.errors import InputError

_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS
_BARE_FORMATS = ("_pipe", "mjpeg", "mpjpeg", "image2")  # FFmpeg stamps these itself, at 25 Hz
SLACK_FRAMES = 3  # muxers round a duration, and leave out the last frame's


@dataclass(frozen=True)
class VideoIndex:
    count: int  # of the frames that a player shows: an edit list may hide others
    span_s: float | None  # from the first to the last; None for a bare stream, which has no times
    flag_turns: int  # anticlockwise quarter turns. OpenCV would give them too, but 4.6 has their sign wrong
    missing_s: float = 0.0  # how much shorter the file is than its header says


def read_index(path: Path) -> VideoIndex:
    import av

    try:
        # With no protocol allowed, the file cannot have FFmpeg open others.
        with (
            path.open("rb") as file,
            av.open(
                file, "r", container_options={"protocol_whitelist": "none"}, metadata_errors="replace"
            ) as container,
        ):
            video, count, first_s, last_s = container.streams.video[0], 0, math.inf, -math.inf
            ends_s: dict[int, float] = defaultdict(float)
            turns = None
            try:
                for packet in container.demux():
                    if turns is None and packet.stream.index == video.index:
                        turns = _flag_turns(packet)
                    if not packet.size or packet.is_discard:
                        continue
                    stamp = packet.dts if packet.pts is None else packet.pts
                    time_s, index = float((stamp or 0) * packet.time_base), packet.stream.index
                    ends_s[index] = max(ends_s[index], time_s + float((packet.duration or 0) * packet.time_base))
                    if index == video.index:
                        count, first_s, last_s = count + 1, min(first_s, time_s), max(last_s, time_s)
            except av.FFmpegError:  # what came before the damage is still of use
                pass
            if container.format.flags & _NO_TIMESTAMPS or container.format.name.endswith(_BARE_FORMATS) or not count:
                return VideoIndex(count, None, turns or 0)
            if container.format.name == "avi":  # FFmpeg shortens a cut AVI's duration, but not its count
                missing_s = float(video.frames * (video.time_base or 0)) - ends_s[video.index]
            else:
                missing_s = (container.duration or 0) / av.time_base - max(ends_s.values())
    except (av.FFmpegError, IndexError, OSError) as error:
        raise unreadable(path) from error
    slack_s = max(SLACK_FRAMES * (last_s - first_s) / count, 0.1)
    return VideoIndex(count, last_s - first_s, turns or 0, missing_s if missing_s > slack_s else 0.0)


def _flag_turns(packet: Any) -> int | None:
    """None until a frame comes out."""
    import av

    try:
        return next((round(frame.rotation / 90) % 4 for frame in packet.decode()), None)
    except av.FFmpegError:
        return None


def unreadable(path: Path) -> InputError:
    return InputError(f"{path}: cannot read it as a video. Give an MP4, AVI, MOV or MKV file that a player shows.")
