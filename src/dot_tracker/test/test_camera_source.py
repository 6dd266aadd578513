"""The camera source, on video files and on a stand-in for a USB camera."""

import os
import pickle
import shutil
import subprocess
import sys
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest

from dot_tracker import camera_source
from dot_tracker.camera_source import CameraSource
from dot_tracker.pictures import to_grey
from rider_io.video import VideoWriter
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.rig import Camera

CAMERA = CameraModel(64, 48, 50.0, 50.0, 32.0, 24.0)
READER = """
import pickle, sys
from dot_tracker.camera_source import CameraSource
source = CameraSource(*pickle.load(sys.stdin.buffer), sys.exit)
sys.stdout.buffer.write(pickle.dumps((next(source.pictures()), source.accepted, source.refused)))
"""


def settings(source, **keys):
    mounting = {"xyz": (0, 0, 0), "rpy_deg": (0, 0, 0), "dot_diameter": 0.03}
    return Camera(image_topic="/image", info_topic="/info", source=source, **mounting, **keys)


@pytest.fixture
def video(tmp_path):
    with VideoWriter(tmp_path / "ride.mkv", 50) as writer:
        for level in range(0, 100, 10):
            writer.write(np.full((48, 64), level, np.uint8))
    return str(tmp_path / "ride.mkv")


def plug_in(monkeypatch, *sessions):
    """Each session is what one opening of the device gives: the width of each picture, and the age of its stamp."""
    waiting = list(sessions)

    class Device:
        def __init__(self, *_):
            self.pictures = 2 * waiting.pop(0)

        def read(self):
            if not self.pictures:
                return False, None
            self.width, self.age_s = self.pictures.pop(0)
            return True, np.zeros((48, self.width, 3), np.uint8)

        def get(self, number):
            if number == cv2.CAP_PROP_POS_MSEC:
                return 1000 * (100.0 - self.age_s)
            return self.width if number == cv2.CAP_PROP_FRAME_WIDTH else 48

        def set(self, *_):
            pass

        def release(self):
            pass

    monkeypatch.setattr(cv2, "VideoCapture", Device)
    monkeypatch.setattr(camera_source, "RETRY_S", 0)
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)


def test_a_video_plays_at_its_own_pace_and_says_when_it_ends(video):
    notices, shots = [], []
    for picture in CameraSource(settings(video), CAMERA, notices.append).pictures():
        time_s, grey = picture.time_s, to_grey(picture)
        assert time_s <= time.monotonic() + 1e-3
        shots.append((time_s, grey[0, 0]))
    assert np.diff(np.array(shots), axis=0) == pytest.approx(np.tile((0.02, 10), (9, 1)), abs=1e-3)
    assert "has ended" in notices[0].message


def test_a_missing_video_or_one_of_another_size_is_refused(video, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        CameraSource(settings(str(tmp_path / "other.mp4")), CAMERA, print)
    with pytest.raises(InputError, match="640 x 480 pictures, but these are 64 x 48"):
        CameraSource(settings(video), CameraModel(640, 480, 500.0, 500.0, 320.0, 240.0), print)


def test_a_camera_comes_back_after_unplugging_and_its_stamps_are_used_if_sane(monkeypatch):
    plug_in(monkeypatch, [(64, 0.04)], [], [(32, 0.04)], [(64, 90.0)])
    notices = []
    shots = list(islice(CameraSource(settings("0"), CAMERA, notices.append).pictures(), 2))
    assert [picture.time_s for picture in shots] == pytest.approx([99.96, 100.0])
    assert ["cable" in notice.message for notice in notices] == [True, True, False]
    assert "calibrated size" in notices[2].message


def test_the_pictures_of_a_motion_jpeg_file_are_passed_on_as_they_are(tmp_path):
    with VideoWriter(tmp_path / "ride.avi", 100) as writer:
        for level in (50, 100, 150):
            writer.write(np.full((48, 64), level, np.uint8))
    pictures = list(CameraSource(settings(str(tmp_path / "ride.avi")), CAMERA, print).pictures())
    assert all(picture.data in (tmp_path / "ride.avi").read_bytes() for picture in pictures)
    assert [to_grey(picture)[0, 0] for picture in pictures] == pytest.approx([50, 100, 150], abs=2)
    assert pictures[2].time_s - pictures[0].time_s == pytest.approx(0.02)


@pytest.fixture(scope="module")
def usb_camera(tmp_path_factory):
    """Reads one picture through OpenCV's own Video4Linux code, from a stand-in for the kernel's driver."""
    if not (shutil.which("cc") and Path("/usr/include/linux/videodev2.h").exists()):
        pytest.skip("the stand-in for a USB camera needs Linux and a C compiler")
    folder = tmp_path_factory.mktemp("camera")
    code = Path(__file__).with_name("v4l2_camera.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / "camera.so", code, "-ldl"], check=True)

    def read(picture, **keys):
        (folder / "picture").write_bytes(picture)
        names = {"LD_PRELOAD": str(folder / "camera.so"), "CAMERA_PICTURE": str(folder / "picture")}
        names |= {} if picture.startswith(b"\xff\xd8") else {"CAMERA_YUYV": "1"}
        names |= {"PYTHONPATH": os.pathsep.join(sys.path), "OPENCV_VIDEOIO_V4L_RANGE_NORMALIZED": "1"}
        given = pickle.dumps((settings("/dev/video77", **keys), CAMERA))
        return pickle.loads(
            subprocess.check_output([sys.executable, "-c", READER], input=given, env=os.environ | names)
        )

    return read


def test_a_usb_camera_is_set_up_and_its_jpeg_passed_through(usb_camera):
    jpeg = cv2.imencode(".jpg", np.full((48, 64, 3), 90, np.uint8))[1].tobytes()
    picture, accepted, refused = usb_camera(jpeg, rate_hz=60, exposure_ms=1.5, gain=10)
    assert (picture.encoding, picture.data, refused) == ("compressed", jpeg, [])
    assert accepted == {"format": "MJPEG", "rate_hz": 60, "exposure_ms": 1.5, "gain": 10, "focus": "not offered"}


def test_what_a_camera_rounds_clamps_or_lacks_is_named(usb_camera):
    picture, accepted, refused = usb_camera(bytes([235, 128]) * 64 * 48, rate_hz=40, exposure_ms=0.1, gain=200, focus=0)
    assert picture.encoding == "mono8" and to_grey(picture).min() == 255 and accepted["format"] == "uncompressed"
    assert [notice.source for notice in refused] == [f"camera.{k}" for k in ("rate_hz", "exposure_ms", "gain", "focus")]
    assert "0.1 in the rig file, but 0.3 in the camera" in refused[1].message
