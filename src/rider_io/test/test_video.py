"""Videos, picture folders, and video packets on a topic."""

import struct
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rider_io.camera_file import write_camera_file
from rider_io.video import VideoWriter, open_video
from rider_io.video_packets import PacketDecoder
from rider_model.camera import CameraModel
from rider_model.errors import InputError
from rider_model.samples import Picture, compressed_encoding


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


def encoded(codec, count=12, **options):
    """Annex B packets of pictures whose brightness gives their number, in the order in which they are sent."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 64, 48, "yuv420p", Fraction(1, 25)
    settings = ":".join(f"{key}={value}" for key, value in ({"keyint": 8, "scenecut": 0} | options).items())
    encoder.options = (
        {"x264-params": settings}
        if codec == "libx264"
        else {"x265-params": settings + ":log-level=none:pools=none:open-gop=0"}
    )
    frames = [av.VideoFrame.from_ndarray(picture(index), "gray").reformat(format="yuv420p") for index in range(count)]
    for index, frame in enumerate(frames):
        frame.pts = index
    return [packet for frame in (*frames, None) for packet in encoder.encode(frame)]


@pytest.mark.parametrize("kind", ["libx264", "libx265", "jpeg", "multipart"])
def test_a_bare_stream_needs_its_rate_whatever_its_name(tmp_path, kind):
    parts = [cv2.imencode(".jpg", picture(index))[1].tobytes() for index in range(12)]
    if kind == "multipart":
        parts = [b"--a\r\nContent-type: image/jpeg\r\nContent-length: %d\r\n\r\n%s\r\n" % (len(p), p) for p in parts]
    (path := tmp_path / "ride.vid").write_bytes(b"".join(map(bytes, encoded(kind) if "lib" in kind else parts)))
    with pytest.raises(InputError, match=r"does not state its frame rate.*--video-rate.*--video-times"):
        open_video(path)
    video = open_video(path, rate_hz=16, start_s=2)
    assert (shown(video), video.end_s) == ([(2 + index / 16, index) for index in range(12)], 2 + 11 / 16)


def muxed(path, stamps, **options):
    """An H.264 film with these stamps, in 25ths of a second. MP4 hides those before 0 with an edit list."""
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream("libx264", 25, options={"bf": "0", "crf": "1"})
        stream.width, stream.height = 64, 48
        for index, stamp in enumerate(stamps):
            frame = av.VideoFrame.from_ndarray(picture(index), "gray")
            frame.pts = stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def test_a_trimmed_video_has_the_frames_that_it_shows(tmp_path, caplog):
    video = open_video(muxed(tmp_path / "a.mp4", range(-8, 12)), start_s=1)
    assert shown(video) == [(round(1 + index / 25, 6), 8 + index) for index in range(12)]
    assert (video.count, video.end_s, caplog.text) == (12, pytest.approx(1.44), "")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_an_uneven_video_ends_with_its_last_stamp_and_a_cut_one_is_reported(tmp_path, caplog, name):
    path = muxed(tmp_path / name, [0, 1, 2, 9, *range(10, 26)], **{"movflags": "faststart"} if "mp4" in name else {})
    assert (open_video(path).end_s, len(shown(open_video(path))), caplog.text) == (1.0, 20, "")
    with av.open(str(path)) as container:
        end = list(container.demux())[10].pos
    path.write_bytes(path.read_bytes()[:end])
    assert len(shown(open_video(path))) <= 10 and "cut short" in caplog.text


def flagged(path, clockwise_deg):
    """A film of 64 x 48 pictures with a bright spot, and a flag that tells a player to turn them."""
    spot = picture(0)
    spot[8:16, 40:48] = 255
    with VideoWriter(path, 25) as writer:
        writer.write(spot)
    data, turn = bytearray(path.read_bytes()), 0x10000 * 1j ** (clockwise_deg // 90)
    cos, sin = round(turn.real), round(turn.imag)
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, cos, sin, 0, -sin, cos)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("flag_deg", "calibrated_deg", "rotation", "upright", "said"),
    [
        (90, 0, None, False, "90 deg clockwise. The calibration fits them as they are stored"),
        (270, 0, None, True, "270 deg"),
        (90, 90, None, False, ""),
        (270, 270, None, False, ""),
        (180, 180, None, False, "180 deg clockwise. It is followed. If the calibration is of the pictures as"),
        (180, 180, "shown", False, ""),
        (180, 0, "stored", False, ""),
    ],
)
def test_a_rotation_flag_and_the_calibration_are_made_to_agree(
    tmp_path, caplog, flag_deg, calibrated_deg, rotation, upright, said
):
    stored = CameraModel(64, 48, 50.0, 55.0, 30.0, 25.0, (-0.1, 0, 0.03, -0.02, 0, 0, 0, 0))
    write_camera_file(tmp_path / "c.yaml", stored.turned(-calibrated_deg // 90))
    video = open_video(flagged(tmp_path / "a.mp4", flag_deg), rotation=rotation)
    video, camera = video.calibrated(tmp_path / "c.yaml", upright=upright)
    ((_, image),) = video.frames()
    ray = complex(*camera.rays(np.argwhere(image > 140).mean(axis=0)[::-1])[0, :2])
    turn = 1j ** ((flag_deg if upright else calibrated_deg) // 90)
    assert ray / turn == pytest.approx(complex(*stored.rays([43.5, 11.5])[0, :2]), abs=1e-6)
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_photographs_can_be_taken_as_stored(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(picture(0)).save(tmp_path / "1.jpg", exif=exif)
    write_camera_file(tmp_path / "c.yaml", CameraModel(64, 48, 50.0, 50.0, 32.0, 24.0))
    video = open_video(tmp_path, rate_hz=1)
    assert next(video.frames())[1].shape == (64, 48)
    assert next(video.calibrated(tmp_path / "c.yaml")[0].frames())[1].shape == (48, 64)


def through_decoder(packets, stated_format, stamped_when_sent=False):
    """Each picture's stamp in 25ths of a second, and its number; and the fault."""
    decoder, pictures = PacketDecoder(), []
    for index, packet in enumerate(packets):
        time_s = 1.79e9 + (index if stamped_when_sent else packet.pts) / 25
        pictures += decoder.add(Picture(time_s, bytes(packet), compressed_encoding(stated_format, bytes(packet))))
    numbers = [round((np.frombuffer(one.data, np.uint8).mean() - 20) / 10) for one in pictures]
    assert [round((one.time_s - 1.79e9) * 25) for one in pictures] == numbers
    return numbers, decoder.fault


@pytest.mark.parametrize(("codec", "stated_format"), [("libx264", "h264"), ("libx265", "H265")])
def test_packets_on_a_topic_are_decoded_but_never_across_a_loss(codec, stated_format):
    packets = encoded(codec, 20, bframes=0)
    assert through_decoder(packets, stated_format) == through_decoder(packets, "") == (list(range(20)), None)
    assert through_decoder(packets[3:], stated_format) == (list(range(8, 20)), None)
    numbers, fault = through_decoder(packets[:4] + packets[5:], stated_format)
    assert numbers == [*range(4), *range(8, 20)] and "packets were lost" in fault
    numbers, fault = through_decoder(packets[1:8], stated_format)
    assert not numbers and "no key frame" in fault
    for stamped_when_sent in (False, True):
        numbers, fault = through_decoder(encoded(codec, 20, bframes=2, **{"b-adapt": 0}), "", stamped_when_sent)
        assert (numbers, fault) == (list(range(18)), None)


def test_a_loss_is_seen_in_a_stream_with_its_own_scaling_lists():
    packets = encoded("libx264", 12, bframes=0, cqm4iy=",".join(map(str, range(10, 26))))
    assert through_decoder(packets[:4] + packets[5:], "h264")[0] == [*range(4), *range(8, 12)]


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 60), st.binary(max_size=4)), max_size=4), st.booleans())
def test_damaged_packets_raise_nothing(changes, hevc):
    decoder, packets = PacketDecoder(), [bytearray(bytes(packet)) for packet in sound_packets(hevc)]
    for index, place, new in changes:
        packets[index][place : place + 20] = new
    for index, data in enumerate(packets):
        for one in decoder.add(Picture(index / 25, bytes(data), "hevc" if hevc else "h264")):
            assert one.time_s <= index / 25 and len(one.data) == one.width_px * one.height_px


@cache
def sound_packets(hevc):
    return encoded("libx265" if hevc else "libx264")
