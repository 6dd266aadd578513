"""Our MCAP and CDR code against the independent `mcap` and `rosbags` libraries, and on cut and damaged files."""

import contextlib
import shutil
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.bag_writer import BagWriter
from rider_io.bags.definitions import jazzy_types
from rider_io.ride import Event, read_ride
from rider_io.ride_writer import RideWriter
from rider_model.camera import CameraModel
from rider_model.errors import InputError, Level
from rider_model.rig_file import load_rig
from rider_model.samples import EncoderSample, ImuSample, LoadCellSample, Picture, WrenchSample

STORED = Path(__file__).parent / "format_1"
A, B = np.array([0.1, 0.2, 0.3]), np.array([1.0, 2.0, 3.0])
CAMERA = CameraModel(4, 2, 10.0, 11.0, 2.0, 1.0, (0.1, 0.2, 0, 0, 0, 0, 0, 0))
MESSAGES = [(10**9 + i * 10**7, f"/imu{i % 2}", cdr.encode_imu(ImuSample(i / 100, A * i, B), "f")) for i in range(60)]


def write(folder, messages=MESSAGES, compress=False, **options):
    folder.mkdir(exist_ok=True)
    writer = BagWriter(folder, compress, **options)
    for index, (time_ns, topic, data) in enumerate(messages):
        if topic not in writer.types:
            writer.add_topic(topic, cdr.IMU)
        writer.write(topic, time_ns, data)
        if index % 10 == 9:
            writer.flush()
    writer.close()
    return folder


def read(path, warn=pytest.fail):
    with Bag(path, warn) as bag:
        return [(time_ns, topic, bytes(data)) for time_ns, topic, data in bag.messages(bag.topics)]


def read_with_rosbags(folder):
    with AnyReader([folder]) as reader:
        return [(time_ns, connection.topic, bytes(data)) for connection, time_ns, data in reader.messages()]


@given(frame=st.text("ab_", max_size=9), time_s=st.integers(0, 2**33 - 1).map(lambda n: n / 4), little=st.booleans())
def test_cdr_agrees_with_rosbags(frame, time_s, little):
    raw = Picture(time_s, bytes(range(10)), "mono8", 4, 2, 5)
    cases = [
        (cdr.IMU, cdr.encode_imu, cdr.decode_imu, ImuSample(time_s, A, B), lambda m: m.linear_acceleration.z == 3),
        (cdr.WRENCH, cdr.encode_wrench, cdr.decode_wrench, WrenchSample(time_s, B, A), lambda m: m.wrench.force.y == 2),
        (
            cdr.JOINT_STATE,
            cdr.encode_encoders,
            cdr.decode_encoders,
            EncoderSample(time_s, B),
            lambda m: m.position[1] == 2,
        ),
        (
            cdr.JOINT_STATE,
            cdr.encode_load_cells,
            cdr.decode_load_cells,
            LoadCellSample(time_s, B),
            lambda m: m.effort[2] == 3,
        ),
        (cdr.IMAGE, cdr.encode_image, cdr.decode_image, raw, lambda m: (m.width, m.step) == (4, 5)),
        (
            cdr.COMPRESSED_IMAGE,
            cdr.encode_compressed_image,
            cdr.decode_compressed_image,
            Picture(time_s, b"abc", "compressed"),
            lambda m: m.format == "jpeg",
        ),
        (
            cdr.CAMERA_INFO,
            lambda c, f: cdr.encode_camera_info(c, f, time_s),
            cdr.decode_camera_info,
            CAMERA,
            lambda m: m.k[4] == m.p[5] == 11,
        ),
    ]
    for type_name, encode, decode, sample, is_right in cases:
        ours = encode(sample, frame)
        message = jazzy_types().deserialize_cdr(ours, type_name)
        assert is_right(message) and message.header.frame_id == frame
        theirs = bytes(jazzy_types().serialize_cdr(message, type_name, little_endian=little))
        np.testing.assert_equal(vars(decode(theirs)), vars(sample))
        with pytest.raises(struct.error):
            decode(ours[: len(ours) // 3])


@pytest.mark.parametrize("options", [{}, {"compress": True}, {"split_bytes": 8000}])
def test_other_readers_read_what_we_write(tmp_path, options):
    folder = write(tmp_path / "bag", **options)
    assert read(folder) == read_with_rosbags(folder) == MESSAGES
    readers, decoders = pytest.importorskip("mcap.reader"), pytest.importorskip("mcap_ros2.decoder")
    for kind in (readers.SeekingReader, readers.NonSeekingReader):
        rates = []
        for file in sorted(folder.glob("*.mcap")):
            with file.open("rb") as stream:
                reader = kind(stream, validate_crcs=True, decoder_factories=[decoders.DecoderFactory()])
                rates += [message.angular_velocity.x for *_, message in reader.iter_decoded_messages()]
        assert rates == [0.1 * i for i in range(60)]


def test_metadata_has_every_field_that_jazzy_s_rosbag2_decodes(tmp_path):
    """The keys are those of rosbag2_storage/yaml.hpp for version 9, which throws if one is absent."""
    metadata = yaml.safe_load((write(tmp_path / "bag") / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    extent = {
        "starting_time": {"nanoseconds_since_epoch": 10**9},
        "duration": {"nanoseconds": 59 * 10**7},
        "message_count": 60,
    }
    assert metadata.pop("topics_with_message_count")[1] == {
        "message_count": 30,
        "topic_metadata": {
            "name": "/imu1",
            "type": cdr.IMU,
            "serialization_format": "cdr",
            "offered_qos_profiles": [],
            "type_description_hash": "RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b",
        },
    }
    assert metadata == extent | {
        "version": 9,
        "storage_identifier": "mcap",
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": ["bag_0.mcap"],
        "files": [{"path": "bag_0.mcap", **extent}],
        "custom_data": None,
        "ros_distro": "jazzy",
    }


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("mode", [None, "FILE", "MESSAGE"])
def test_we_read_what_rosbags_writes(tmp_path, storage, mode):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin[storage])
    if mode:
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        topics = {name: writer.add_connection(name, cdr.IMU, typestore=jazzy_types()) for name in ("/imu0", "/imu1")}
        for time_ns, topic, data in MESSAGES:
            writer.write(topics[topic], time_ns, data)
    assert read(tmp_path / "bag") == MESSAGES


@pytest.mark.parametrize("layout", ["LZ4", "ZSTD", "NONE", "no chunks", "no index"])
def test_we_read_what_mcap_writes_even_out_of_order(tmp_path, layout):
    mcap = pytest.importorskip("mcap.writer")
    options = {"no chunks": {"use_chunking": False}, "no index": {"index_types": mcap.IndexType.NONE}}.get(layout)
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = mcap.Writer(file, chunk_size=2000, **(options or {"compression": mcap.CompressionType[layout]}))
        writer.start("ros2")
        schema = writer.register_schema(cdr.IMU, "ros2msg", b"")
        channels = {name: writer.register_channel(name, "cdr", schema) for name in ("/imu0", "/imu1")}
        for time_ns, topic, data in sorted(MESSAGES, key=lambda message: message[1]):
            writer.add_message(channels[topic], time_ns, data, time_ns)
        writer.finish()
    assert read(tmp_path / "a.mcap") == MESSAGES


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Gives the bytes of a plain or a compressed file, and a folder with no metadata to put a copy in."""
    root, copies = tmp_path_factory.mktemp("whole"), tmp_path_factory.mktemp("copy")
    files = [(write(root / str(packed), compress=packed) / "bag_0.mcap").read_bytes() for packed in (False, True)]
    return lambda packed=False: (files[packed], copies)


@given(share=st.floats(0, 0.999), zeros=st.sampled_from([0, 5000]))
def test_a_cut_bag_gives_every_complete_message_with_a_warning(whole, share, zeros):
    plain, folder = whole()
    kept = plain[: int(share * len(plain))]
    (folder / "bag_0.mcap").write_bytes(kept + bytes(zeros))  # a power cut can leave zeros where data was due
    warnings = []
    messages, complete = read(folder, warnings.append), [message for message in MESSAGES if message[2] in kept]
    assert messages == MESSAGES[: len(messages)]
    assert len(messages) >= len(complete) - 1  # the last, if the cut hides whether its closing zeros are its own
    assert len(warnings) >= 2 and "metadata.yaml is missing" in warnings[0]


@given(packed=st.booleans(), share=st.floats(0, 0.999), noise=st.binary(min_size=1, max_size=12))
def test_damage_never_gives_a_false_message(whole, packed, share, noise):
    original, folder = whole(packed)
    data = bytearray(original)
    at = int(share * len(data))
    data[at : at + len(noise)] = noise
    (folder / "bag_0.mcap").write_bytes(data)
    with contextlib.suppress(InputError):
        assert {(t, d) for t, _, d in read(folder, lambda _: None)} <= {(t, d) for t, _, d in MESSAGES}


def test_one_damaged_chunk_costs_only_its_own_messages(whole):
    plain, folder = whole()
    (folder / "bag_0.mcap").write_bytes(plain.replace(MESSAGES[25][2], MESSAGES[26][2]))
    warnings = []
    assert read(folder, warnings.append) == MESSAGES[:20] + MESSAGES[30:]
    assert "damaged at byte" in warnings[-1]


def test_a_clock_that_steps_back_keeps_the_order_of_arrival(tmp_path):
    later = [(time_ns + 5 * 10**9, topic, data) for time_ns, topic, data in MESSAGES]
    assert read(write(tmp_path / "bag", later + MESSAGES)) == later + MESSAGES


def test_what_is_no_bag(tmp_path):
    (tmp_path / "notes.mcap").write_text("some text that is long enough")
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n" + bytes(50))
    (tmp_path / "zeros.db3.zstd").write_bytes(zstandard.compress(bytes(2**23)))
    (tmp_path / "above").mkdir()
    write(tmp_path / "above" / "ride")
    for name, message in (
        ("absent", "Check the path"),
        ("notes.mcap", "not a bag"),
        ("old.bag", "rosbag reindex"),
        ("zeros.db3.zstd", "limit of 1000 times"),
        ("above", "Did you mean .*ride"),
        (".", "several recordings"),
    ):
        with pytest.raises(InputError, match=message):
            Bag(tmp_path / name)


@pytest.fixture(scope="module")
def rig():
    full = load_rig(STORED / "rig.yaml")
    return replace(full, encoders=None, seat=None, load_cells=None, handlebar=None)


def write_ride(folder, rig, picture_offset_s=0.0, trunk=range(100)):
    with RideWriter(folder, rig) as writer:
        for index in range(100):
            time_s = 50 + index / 10
            writer.write(Event(time_s, "bicycle", ImuSample(time_s, A, B)))
            if index in trunk:
                writer.write(Event(time_s, "trunk", ImuSample(time_s, A, B)))
            writer.write(Event(time_s, "picture", Picture(time_s + picture_offset_s, b"jpeg", "compressed")))
    return folder


def test_clocks_that_do_not_overlap_are_both_named(tmp_path, rig):
    bag = write_ride(tmp_path / "bag", rig, picture_offset_s=1000)
    both = r"camera.image_topic.* 1050.000 to 1059.900 s.*/imu/bicycle runs from 50.000 to 59.900 s"
    with pytest.raises(InputError, match=both):
        read_ride(bag, rig)
    notices = []
    assert len(list(read_ride(bag, rig, notices=notices, missing_ok=True))) == 301
    assert [(notice.level, notice.source) for notice in notices] == [(Level.ERROR, "camera")]


def test_late_stamps_and_a_late_sensor_are_one_clock(tmp_path, rig):
    assert len(list(read_ride(write_ride(tmp_path / "bag", rig, 0.9, trunk=range(90, 100)), rig))) == 211


def test_a_missing_topic_names_its_key(tmp_path, rig):
    with pytest.raises(InputError, match=r"(?s)imus.trunk.topic is /imu/trunk.*The bag has:.*/imu/bicycle"):
        read_ride(write_ride(tmp_path / "bag", rig, trunk=()), rig)


def test_a_recording_carries_its_calibration_when_it_is_moved(tmp_path):
    moved = shutil.copytree(STORED / "bag", tmp_path / "moved")
    assert load_rig(moved / "rig.yaml").camera.calibration_file == str(moved / "camera.yaml")


def test_a_ride_is_written_whole_or_not_at_all_and_replaces_nothing(tmp_path, rig):
    with pytest.raises(InputError, match="holds times from 0"):
        write_ride(tmp_path / "bag", rig, picture_offset_s=-60)
    assert not list(tmp_path.iterdir())
    before = (write_ride(tmp_path / "bag", rig) / "bag_0.mcap").read_bytes()
    with pytest.raises(InputError, match="nothing is overwritten"):
        write_ride(tmp_path / "bag", rig, 0.5)
    assert (tmp_path / "bag" / "bag_0.mcap").read_bytes() == before


def test_the_encoders_give_the_bytes_that_the_first_release_wrote(tmp_path):
    stored_rig = load_rig(STORED / "bag" / "rig.yaml")
    with RideWriter(tmp_path / "bag", stored_rig) as writer:
        for event in read_ride(STORED / "bag", stored_rig):
            writer.write(event)
    written, stored = (
        {topic: data for _, topic, data in read(folder)} for folder in (tmp_path / "bag", STORED / "bag")
    )
    assert len(stored) >= 7 and stored.items() <= written.items()
