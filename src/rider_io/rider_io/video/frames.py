"""An opened video: its frames with their times, turned as its camera's calibration is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from rider_io.camera_file import read_camera_file
from rider_io.video.decoding import Image, open_capture, opencv, read_picture, warn
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rotations import Array

ROTATIONS = ("shown", "stored")


@dataclass(frozen=True)
class Video:
    path: Path
    width_px: int
    height_px: int
    count: int
    rate_hz: float
    start_s: float = 0.0
    start_known: bool = False  # False if nothing said when the first frame was taken, so that times count from 0
    files: tuple[Path, ...] = ()  # of a folder
    offsets_s: Array | None = None  # from the first frame, where a table or the file names give them
    even: bool = False  # times follow from the rate, not from the video's own stamps
    span_s: float = 0.0  # from the first of those stamps to the last
    flag_turns: int = 0  # the quarter turns, anticlockwise, by which the file tells a player to turn its pictures
    rotation: str | None = None  # one of ROTATIONS, once that is decided; until then the flag is followed

    @property
    def end_s(self) -> float:
        if self.offsets_s is not None:
            return self.start_s + float(self.offsets_s[-1])
        return self.start_s + ((self.count - 1) / self.rate_hz if self.even else self.span_s)

    def calibrated(
        self, camera_file: str | Path, image_topic: str = "", upright: bool = False
    ) -> tuple["Video", CameraModel]:
        """The video and its camera, turned alike. With `upright` the camera is turned, and never the pictures.

        A phone stores its sensor's pictures with a flag that turns them, and a calibration may be of either.
        """
        camera, video = read_camera_file(camera_file, image_topic), self
        size = camera.width_px, camera.height_px
        if self.flag_turns and self.rotation is None:
            flag = f"its rotation flag turns the pictures by {90 * (-self.flag_turns % 4)} deg clockwise."
            if size == (self.width_px, self.height_px):
                if size == self.with_rotation("stored")._size:
                    mend = "If the calibration is of the pictures as they are stored, add --video-rotation stored."
                    warn(self.path, f"{flag} It is followed. {mend} If not, --video-rotation shown says so.")
            elif size == self.with_rotation("stored")._size:
                warn(
                    self.path, f"{flag} The calibration fits them as they are stored, as with --video-rotation stored."
                )
                video = self.with_rotation("stored")
        if size != video._size:
            mend = "Calibrate the camera at the resolution that you record."
            if self.flag_turns and size == video._size[::-1]:
                mend = "Leave out --video-rotation."
            raise InputError(
                f"{camera_file} is for {size[0]} x {size[1]} pictures, but those of {self.path} are {video.width_px} x "
                f"{video.height_px}. {mend}"
            )
        if upright and self.rotation is None and video.rotation == "stored":
            return self, camera.turned(self.flag_turns)
        return video, camera

    @property
    def _size(self) -> tuple[int, int]:
        return self.width_px, self.height_px

    def with_rotation(self, rotation: str | None) -> "Video":
        width, height = self._size[:: -1 if rotation == "stored" and self.flag_turns % 2 else 1]
        return replace(self, width_px=width, height_px=height, rotation=rotation)

    def _turned(self, stored: Image) -> Image:
        turns = 0 if self.rotation == "stored" else self.flag_turns
        return opencv().rotate(stored, 3 - turns) if turns else stored  # its codes count clockwise from 0

    def frames(self, colour: bool = False) -> Iterator[tuple[float, Image]]:
        """Each picture, grey or BGR, with its time in seconds."""
        return self._from_folder(colour) if self.files else self._from_file(colour)

    def time_s(self, index: int) -> float:
        return self.start_s + (index / self.rate_hz if self.offsets_s is None else float(self.offsets_s[index]))

    def _from_folder(self, colour: bool) -> Iterator[tuple[float, Image]]:
        for index, file in enumerate(self.files):
            image = read_picture(file, colour, stored=self.rotation == "stored")
            if image is None:
                warn(file, "it is not a readable picture, and is left out.")
            elif image.shape[:2] != (self.height_px, self.width_px):
                raise InputError(
                    f"{file} is {image.shape[1]} x {image.shape[0]}, but the first picture is "
                    f"{self.width_px} x {self.height_px}. Keep one camera's pictures in the folder, and no others."
                )
            else:
                yield self.time_s(index), image

    def _from_file(self, colour: bool) -> Iterator[tuple[float, Image]]:
        cv2, capture = opencv(), open_capture(self.path)
        index, first_s, last_s = 0, 0.0, 0.0
        try:
            while (image := capture.read()[1]) is not None:
                if self.offsets_s is not None and index >= len(self.offsets_s):
                    raise InputError(f"{self.path} has more frames than the {index} times given. Give one for each.")
                # Phones vary their frame rate, so the stamps count. Some decoders give none for the last frames.
                stamp_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                first_s = first_s if index else stamp_s
                last_s = stamp_s if stamp_s > last_s or not index else last_s + 1 / self.rate_hz
                time_s = self.time_s(index) if self.even else self.start_s + last_s - first_s
                yield time_s, self._turned(image if colour else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))
                index += 1
        finally:
            capture.release()
        if index < self.count - 2:
            warn(self.path, f"only {index} of its {self.count} frames could be read. It may be damaged.")
