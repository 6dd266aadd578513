"""Pictures with their times, from a video file or a folder; and a writer of videos."""

from rider_io.video.arguments import add_video_arguments, video_from
from rider_io.video.frames import Video
from rider_io.video.opening import open_video
from rider_io.video.writer import VideoWriter

__all__ = ["Video", "VideoWriter", "add_video_arguments", "open_video", "video_from"]
