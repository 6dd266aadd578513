import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rider_devices.line import LineProtocol, checksum, line_drivers
from rider_model import schema
from rider_model.errors import InputError
from rider_model.rig import Rig
from rider_model.rig_devices import ImuDevice
from rider_model.samples import IMUS
from rider_model.typical_rig import Measurements, typical_rig

SOURCES = ("encoders", "load_cells", "handlebar")
DEVICE = {"driver": "line", "port": "board"}
SECTIONS = {
    "encoders": {
        "device": DEVICE,
        "channels": {
            "crank": {"counts_per_turn": 1000, "index_deg": 90},
            "steering": {"counts_per_turn": 3600, "sign": -1},
            "rear_wheel": {"counts_per_turn": 100},
        },
    },
    "load_cells": {"device": DEVICE, "channels": {name: {"scale": 0.5} for name in ("front", "left", "right")}},
    "handlebar": {"device": DEVICE, "channels": {"fx": {"scale": 2}, "fz": {"scale": 2, "sign": -1}}},
}


@pytest.fixture(scope="module")
def make_rig():
    def make(**sections):
        content = schema.plain(typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0)))
        for key, keys in (SECTIONS | sections).items():
            content["imus"].get(key, content.get(key)).update(keys)
        return schema.build(Rig, content)

    return make


@pytest.fixture(scope="module")
def rig(make_rig):
    return make_rig()


def line(body):
    return f"${body}*{checksum(body.encode()):04X}\r\n".encode()


def test_the_checksum_has_the_published_check_value():
    assert checksum(b"123456789") == 0x29B1


def test_counts_become_angles_and_forces(rig):
    data = b"# booted\n" + line("E,1000,1350,100,250,100,") + line("L,2000,2,4,-6") + line("H,3000,5,7")
    encoders, cells, bar = LineProtocol(rig, SOURCES).feed(data)
    assert encoders.values == pytest.approx([math.pi, math.radians(-10), 2.5 * math.tau])
    assert (cells.device_time, cells.values) == (0.002, (1, 2, -3))
    assert bar.values == (10, 0, -14, 0, 0, 0)


def test_the_crank_is_unknown_until_its_index_pulse(rig):
    protocol = LineProtocol(rig, SOURCES)
    (reading,) = protocol.feed(line("E,1000,5,0,0,,"))
    assert math.isnan(reading.values[0]) and reading.values[1:] == (0, 0)
    assert "no index pulse" in protocol.problems["index crank"][0]


def test_time_and_counts_continue_through_their_wraps(rig):
    protocol, top = LineProtocol(rig, SOURCES), 2**31 - 1
    before, after = protocol.feed(
        line(f"E,{2**32 - 1},{top},0,{top},{top},") + line(f"E,9999,{-top - 1},0,{-top - 1},{top},")
    )
    assert after.device_time - before.device_time == pytest.approx(0.01)
    assert [b - a for a, b in zip(before.values, after.values, strict=True)] == pytest.approx(
        [math.tau / 1000, 0, math.tau / 100], abs=1e-6
    )
    assert not protocol.problems


def test_every_imu_of_the_segment_table_can_share_the_port(make_rig):
    rig = make_rig()
    device = ImuDevice(**DEVICE)
    rig = replace(rig, imus={name: replace(rig.imus["bicycle"], topic=f"/{name}", device=device) for name in IMUS})
    (driver,) = line_drivers(rig, inertial=True)
    assert driver.sources == (*SOURCES, *IMUS) and not line_drivers(rig, inertial=False)
    readings = driver.protocol.feed(b"".join(line(f"I:{name},5,180000,0,-90000,0,1,9810") for name in (*IMUS, "head")))
    assert tuple(reading.source for reading in readings) == IMUS
    assert readings[-1].values == pytest.approx([math.pi, 0, -math.pi / 2, 0, 0.001, 9.81])
    assert "I:head" in driver.protocol.problems["name"][0]


def test_a_wrong_number_of_values_is_reported(rig):
    protocol = LineProtocol(rig, SOURCES)
    assert protocol.feed(line("L,1,2,3")) == []
    assert "2 values after the time, not 3" in protocol.problems["fields L"][0]


@given(noise=st.binary(max_size=300), size=st.integers(1, 50))
def test_noise_and_chunking_cost_no_whole_line(rig, noise, size):
    data, protocol = line("H,1,1,1") + noise + line("H,2,2,2"), LineProtocol(rig, SOURCES)
    readings = [reading for start in range(0, len(data), size) for reading in protocol.feed(data[start : start + size])]
    assert [reading.values[0] for reading in readings] == [2, 4]


def test_no_flipped_bit_changes_a_value(rig):
    good = line("L,123456,1000,-2000,3000")
    wanted = LineProtocol(rig, SOURCES).feed(good)
    for bit in range(8 * len(good)):
        bad = (int.from_bytes(good, "big") ^ 1 << bit).to_bytes(len(good), "big")
        assert LineProtocol(rig, SOURCES).feed(bad) in ([], wanted)


def test_the_documented_lines_are_read(rig):
    page = (Path(__file__).parents[3] / "docs/sensors.md").read_bytes()
    lines = re.findall(rb"^ +(\$[ELH],\d.*\n)", page, re.MULTILINE)
    assert [reading.source for reading in LineProtocol(rig, SOURCES).feed(b"".join(lines))] == list(SOURCES)


def test_each_port_has_one_reader(make_rig):
    rig = make_rig(handlebar=SECTIONS["handlebar"] | {"device": DEVICE | {"port": "other"}})
    assert [driver.sources for driver in line_drivers(rig, inertial=True)] == [("encoders", "load_cells")]
    assert [driver.sources for driver in line_drivers(rig, inertial=False)] == [("handlebar",)]


def test_a_rig_with_devices_is_written_as_it_was_read(rig):
    assert schema.build(Rig, schema.plain(rig)) == rig


@pytest.mark.parametrize(
    ("key", "keys", "words"),
    [
        ("trunk", {"driver": "ximu3"}, "imus.trunk.device.port or address must be given"),
        ("trunk", {"driver": "xsense", "port": "a"}, "Did you mean 'xsens'"),
        ("trunk", {"driver": "xsens", "address": "127.0.0.1"}, "imus.trunk.device.address has no use"),
        ("trunk", {"driver": "ximu3", "address": "127.0.0.1"}, "imus.trunk.device.listen_port is missing"),
        ("trunk", {"driver": "ximu3", "address": "127.0.1", "listen_port": 1}, "four numbers"),
        ("trunk", {"driver": "ximu3", "address": "0.0.0.0", "listen_port": 1}, "not one device"),
        ("trunk", {"driver": "xsens", "port": "board"}, "both use port board. Give each its own"),
        ("seat", {"driver": "ati", "address": "127.0.0.1"}, "seat.device.counts_per_n is missing"),
        ("seat", {"driver": "bota", "port": "a", "sign": 0}, "seat.device.sign must be 1 or -1"),
        ("load_cells", DEVICE, "load_cells.channels.front is missing"),
        ("encoders", DEVICE, "encoders.channels is missing"),
    ],
)
def test_a_wrong_device_section_names_its_key(make_rig, key, keys, words):
    with pytest.raises(InputError, match=words):
        make_rig(**{key: {"device": keys}})
