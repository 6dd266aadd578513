"""Calibrations as ROS, OpenCV and Kalibr write them, and `CameraInfo` for binned, cropped or rectified pictures."""

import struct
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml

from rider_io.bags import cdr
from rider_io.camera_file import read_camera_file, write_camera_file
from rider_io.ride import Event, read_ride
from rider_io.ride_writer import RideWriter
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.samples import Picture
from rider_model.typical_rig import Measurements, typical_rig

TERMS = [-0.3, 0.1, 1e-5, -0.002]
PINHOLE = CameraModel(640, 480, 500.5, 501.0, 320.25, 240.0, (*TERMS, 0, 0, 0, 0))
FISHEYE = replace(PINHOLE, fisheye=True)
IDEAL = replace(PINHOLE, distortion=(0,) * 8)
KALIBR = {"camera_model": "pinhole", "intrinsics": [500.5, 501, 320.25, 240], "resolution": [640, 480]}


def read(tmp_path, content, image_topic=""):
    (tmp_path / "c.yaml").write_text(content if isinstance(content, str) else yaml.safe_dump(content))
    return read_camera_file(tmp_path / "c.yaml", image_topic)


@pytest.mark.parametrize("camera", [PINHOLE, FISHEYE, replace(PINHOLE, distortion=(1, 2, 3, 4, 5, 6, 7, 8))])
def test_a_camera_reads_back_from_a_file_and_from_a_message(tmp_path, camera):
    write_camera_file(tmp_path / "c.yaml", camera)
    assert read_camera_file(tmp_path / "c.yaml") == camera
    assert cdr.decode_camera_info(cdr.encode_camera_info(camera, "camera", 1.0)) == camera


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize(("matrix", "terms"), [("camera_matrix", "distortion_coefficients"), ("K", "distCoeffs")])
def test_what_opencv_stores(tmp_path, suffix, matrix, terms):
    def stored(distortion, **more):
        storage = cv2.FileStorage(str(path := tmp_path / f"c.{suffix}"), cv2.FILE_STORAGE_WRITE)
        entries = {"image_width": 640, "image_height": 480, matrix: PINHOLE.matrix, terms: np.array([distortion])}
        for key, value in (entries | more).items():
            storage.write(key, value)
        storage.release()
        return read_camera_file(path)

    assert stored([*TERMS, 0]) == stored(TERMS, distortion_model="plumb_bob") == PINHOLE
    assert stored(TERMS, fisheye_model=1) == FISHEYE
    with pytest.raises(InputError, match="either lens model"):
        stored(TERMS)


def test_kalibr_s_chain(tmp_path):
    first = KALIBR | {"distortion_coeffs": TERMS, "distortion_model": "radtan", "rostopic": "/a/image_raw"}
    second = first | {"distortion_model": "equidistant", "rostopic": "/b/image_raw"}
    assert read(tmp_path, {"cam0": first}) == PINHOLE
    assert read(tmp_path, {"cam0": first, "cam1": second}, "b/image_raw/compressed") == FISHEYE
    for content, topic, words in (
        ({"cam0": first, "cam1": second}, "", "cameras cam0, cam1"),
        ({"cam0": first | {"camera_model": "omni"}}, "", "'omni' is not supported"),
        ({"cam0": first | {"distortion_model": "fov"}}, "", "'fov' is not supported"),
        ({"cam0": first}, "/a/image_rect", "no projection matrix"),
    ):
        with pytest.raises(InputError, match=words):
            read(tmp_path, content, topic)


def test_a_printed_camera_info(tmp_path):
    info = {"width": 640, "height": 480, "distortion_model": "equidistant", "d": TERMS}
    info |= {"k": PINHOLE.matrix.ravel().tolist(), "p": [400, 0, 330, 0, 0, 401, 250, 0, 0, 0, 1, 0]}
    assert read(tmp_path, yaml.safe_dump(info) + "---\n", "/direct/image_raw") == FISHEYE
    assert read(tmp_path, info, "/camera/image_rect_color") == CameraModel(640, 480, 400, 401, 330, 250)
    assert read(tmp_path, info | {"binning_x": 2, "binning_y": 2}).fx_px == 250.25


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("500.5", "0", "uncalibrated"),
        ("500.5", "500,5", "3 x 3, but has 10 numbers"),
        ("plumb_bob", "double_sphere", "not supported"),
        ("image_width", "across", "image_width is missing"),
    ],
)
def test_bad_camera_files(tmp_path, old, new, message):
    write_camera_file(tmp_path / "c.yaml", PINHOLE)
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        read(tmp_path, (tmp_path / "c.yaml").read_text().replace(old, new))


def with_readout(*readout):
    """binning_x, binning_y and the roi's x_offset, y_offset, height and width end the message, before do_rectify."""
    data = bytearray(cdr.encode_camera_info(FISHEYE, "camera", 1.0))
    struct.pack_into("<6I", data, data.rindex(struct.pack("<d", 1)) + 16, *readout)
    return cdr.decode_camera_info(data)


def test_binning_and_a_region_of_interest():
    point_m = np.array([0.2, -0.1, 1.0])
    assert with_readout(1, 1, 0, 0, 480, 640) == FISHEYE
    camera = with_readout(2, 4, 100, 40, 400, 200)
    assert (camera.width_px, camera.height_px) == (100, 100)
    # The first binned pixel is the mean of the region's first 2 x 4.
    assert camera.project(point_m) == pytest.approx((FISHEYE.project(point_m) - (100.5, 41.5)) / (2, 4))
    with pytest.raises(InputError, match="after its binning"):
        camera.require_size(640, 480)
    with pytest.raises(InputError, match="roi does not lie within"):
        with_readout(0, 0, 600, 0, 400, 200)


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize(("name", "expected"), [("image_raw", PINHOLE), ("image_rect/compressed", IDEAL)])
def test_a_bag_s_rectified_pictures_are_not_undistorted_again(tmp_path, name, expected, from_file):
    rig = typical_rig(Measurements(height=1.78, mass=70, saddle_height=0.73, reach=0.62, drop=0.0))
    write_camera_file(tmp_path / "c.yaml", PINHOLE)
    camera = replace(rig.camera, image_topic=f"/camera/{name}")
    rig = replace(rig, imus={}, encoders=None, seat=None, handlebar=None, load_cells=None, camera=camera)
    picture = Picture(1.0, bytes(16), "compressed" if "/" in name else "mono8", 4, 4, 4)
    with RideWriter(tmp_path / "bag", rig) as writer:
        writer.write(Event(1.0, "camera_info", PINHOLE))
        writer.write(Event(1.0, "picture", picture))
    if from_file:
        rig = replace(rig, camera=replace(camera, calibration_file=str(tmp_path / "c.yaml")))
    assert next(read_ride(tmp_path / "bag", rig)).sample == expected
