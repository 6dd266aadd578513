"""Videos, picture folders and camera files."""

import cv2
import numpy as np
import pytest

from rider_io.camera_file import read_camera_file, write_camera_file
from rider_io.video import VideoWriter, open_video
from rider_model.camera import CameraModel
from rider_model.errors import InputError


def picture(index):
    return np.full((48, 64), 20 + 10 * index, np.uint8)


def film(path, count=12):
    with VideoWriter(path, 25) as writer:
        for index in range(count):
            writer.write(picture(index))
    return path


def album(folder, names):
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(names):
        (folder / name).write_bytes(cv2.imencode(".png", picture(index))[1])
    return folder


def shown(video):
    """Each frame's time, and which picture it is."""
    return [(round(time_s, 6), round((image.mean() - 20) / 10)) for time_s, image in video.frames()]


@pytest.mark.parametrize("name", ["a.avi", "b 100%d é.mp4", "c.MKV"])
def test_a_written_video_reads_back(tmp_path, name):
    video = open_video(film(tmp_path / name))
    assert (video.width_px, video.height_px, video.count, video.start_known) == (64, 48, 12, False)
    assert shown(video) == [(index / 25, index) for index in range(12)]


def test_rate_start_and_listed_times(tmp_path):
    path = film(tmp_path / "a.avi")
    assert shown(open_video(path, rate_hz=100, start_s=7))[-1] == (7.11, 11)
    times_s = (5 + np.arange(12) ** 1.1 / 20).round(4)
    np.savetxt(tmp_path / "times.txt", times_s, "%.4f")
    assert [time_s for time_s, _ in shown(open_video(path, times=tmp_path / "times.txt"))] == times_s.tolist()
    np.savetxt(tmp_path / "times.txt", times_s[:8], "%.4f")
    with pytest.raises(InputError, match="8 times, but there are 12 frames"):
        open_video(path, times=tmp_path / "times.txt")


def test_a_cut_video_is_reported(tmp_path, caplog):
    data = film(tmp_path / "a.avi", 20).read_bytes()
    (tmp_path / "a.avi").write_bytes(data[: (data.index(b"movi") + len(data)) // 2])
    assert 5 < len(shown(open_video(tmp_path / "a.avi"))) < 18
    assert "cut short" in caplog.text


def test_pictures_are_in_order_of_number_and_missing_ones_leave_gaps(tmp_path, caplog):
    album(tmp_path, [f"shot{number}.PNG" for number in (7, 8, 9, 10, 12, 13)])
    (tmp_path / "shot8.PNG").write_bytes(b"damaged")
    (tmp_path / "._shot7.PNG").write_bytes(b"left by macOS")
    with pytest.raises(InputError, match="--video-rate"):
        open_video(tmp_path)
    assert shown(open_video(tmp_path, rate_hz=10)) == [(0, 0), (0.2, 2), (0.3, 3), (0.5, 4), (0.6, 5)]
    assert "shot8" in caplog.text and "1 numbers are missing" in caplog.text


@pytest.mark.parametrize("form", ["{}.{:02d}", "{}{:02d}0", "cam0_{}{:02d}0000000"])
def test_names_that_are_times(tmp_path, form):
    video = open_video(album(tmp_path, [form.format(1_700_000_000, part) + ".png" for part in (0, 5, 11)]))
    assert video.start_known
    np.testing.assert_allclose([time_s - 1.7e9 for time_s, _ in video.frames()], [0, 0.05, 0.11], atol=1e-6)


def test_twelve_bit_pictures_are_not_black(tmp_path):
    cv2.imwrite(str(tmp_path / "1.png"), np.full((8, 8), 3200, np.uint16))
    assert next(open_video(tmp_path, rate_hz=1).frames())[1].max() == 200


def test_what_is_no_video(tmp_path):
    (tmp_path / "text.mp4").write_text("not a film")
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.avi\n")
    cv2.imwrite(str(album(tmp_path / "sizes", ["1.png"]) / "2.png"), np.zeros((5, 5), np.uint8))
    for path, message in (
        (tmp_path / "absent.mp4", "no such video"),
        (tmp_path / "text.mp4", "cannot read it as a video"),
        (tmp_path / "list.mp4", "playlist"),
        (tmp_path, "holds no pictures"),
        (tmp_path / "sizes/1.png", "one picture"),
        (tmp_path / "sizes", "2.png is 5 x 5"),
        (album(tmp_path / "mixed", ["left1.png", "right1.png"]), "not of one series"),
        (album(tmp_path / "twice", ["1.png", "1.jpg"]), "the same number"),
    ):
        with pytest.raises(InputError, match=message):
            list(open_video(path, rate_hz=10).frames())


@pytest.mark.parametrize("distortion", [(-0.3, 0.1, 1e-5, 0, 0, 0, 0, 0), (1, 2, 3, 4, 5, 6, 7, 8)])
def test_camera_file_reads_back(tmp_path, distortion):
    camera = CameraModel(640, 480, 500.5, 501.0, 320.25, 240.0, distortion)
    write_camera_file(tmp_path / "c.yaml", camera)
    assert read_camera_file(tmp_path / "c.yaml") == camera


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("500.5", "0", "uncalibrated"),
        ("500.5", "500,5", "3 x 3, but has 10 numbers"),
        ("plumb_bob", "double_sphere", "not supported"),
        ("image_width", "width", "image_width is missing"),
    ],
)
def test_bad_camera_files(tmp_path, old, new, message):
    path = tmp_path / "c.yaml"
    write_camera_file(path, CameraModel(640, 480, 500.5, 501.0, 320.25, 240.0))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        read_camera_file(path)
