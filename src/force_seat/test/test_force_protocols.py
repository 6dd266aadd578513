import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from force_seat.drivers.ati import Rdt
from force_seat.drivers.bota import Bota, crc_x25
from rider_model.errors import Level
from rider_model.rig_devices import ForceDevice

ATI = ForceDevice(driver="ati", address="127.0.0.1", counts_per_n=1e6, counts_per_nm=1e3, sign=-1)
BOTA = ForceDevice(driver="bota", port="unused")
WRENCH = (1, -2, 100, 0.5, -0.25, 0)


def record(number, sample, status=0):
    return struct.pack(">3I6i", number, sample, status, -1_000_000, 2_000_000, -100_000_000, -500, 250, 0)


def frame(micros, status=0):
    body = struct.pack("<H6fIf", status, *WRENCH, micros, 25)
    return b"\xaa" + body + struct.pack("<H", crc_x25(body))


def test_ati_records_are_scaled_unwrapped_and_freed_of_repeats():
    protocol = Rdt(ATI)
    first, second = protocol.feed(record(1, 2**32 - 1) + record(2, 2**32 - 1) + record(3, 69))
    assert first.values == pytest.approx(WRENCH) and second.device_time - first.device_time == 70
    assert protocol.feed(record(4, 139)[:-1]) == [] and protocol.rejected_bytes == 35
    assert len(protocol.feed(record(5, 209))) == 1


@pytest.mark.parametrize(
    ("status", "overloaded"),
    [
        *((status, False) for status in (0, 0x00010000, 0x80010000, 0x00000008, 0x00010008)),
        *((status, True) for status in (0xC0000000, 0x80020000, 0xC0000008)),
        *((status, None) for status in (0x80000004, 0x80000008, 0x80010008)),
    ],
)
def test_ati_status_of_both_families(status, overloaded):
    protocol = Rdt(ATI)
    assert [reading.overloaded for reading in protocol.feed(record(1, 1, status))] == [overloaded] * (
        overloaded is not None
    )
    assert ("fault" in protocol.problems) == (overloaded is None)


def test_ati_loss_is_reported():
    protocol = Rdt(ATI)
    protocol.feed(b"".join(record(n, 70 * n) for n in range(1, 401, 2)))
    assert "50% of its records were lost" in protocol.problems["loss"][0]


def test_an_axia_is_named_as_busy_only_if_it_stays_so():
    protocol = Rdt(ATI)
    assert len(protocol.feed(b"".join(record(n, n, 8 * (n < 20)) for n in range(1, 201)))) == 200
    assert not protocol.problems
    protocol.feed(b"".join(record(n, n, 8) for n in range(201, 401)))
    assert protocol.problems["busy"][1] == Level.WARN


def set_up_bota(boot_s, answers):
    """Against a sensor that is deaf until it has booted. Returns the protocol, and when it sent what."""
    protocol, sent, running = Bota(BOTA), [], True
    protocol.connect()
    for tick in range(2000):
        now_s, data = tick / 100, b""
        if command := protocol.to_send(now_s):
            sent.append((now_s, command))
            if now_s >= boot_s:
                running, data = command == b"R", answers.get(command[:1], b"r,0,%c,0\r\n" % command[0])
        for byte in data + frame(tick) * (running and now_s >= boot_s):
            protocol.feed(bytes([byte]))
    assert running and not protocol.starting
    return protocol, sent


@pytest.mark.parametrize(("boot_s", "first_s"), [(0, 2), (3.5, 3.5), (6, 5)])
def test_bota_is_set_up_once_it_has_booted_and_each_answer_is_awaited(boot_s, first_s):
    protocol, sent = set_up_bota(boot_s, {})
    assert [command for _, command in sent] == [b"C"] * (1 + (boot_s > 5)) + [b"f,512,0,0,1", b"R"]
    assert sent[0][0] == pytest.approx(first_s, abs=0.02) and sent[-2][0] - sent[-3][0] >= 1.499
    assert not protocol.problems


@pytest.mark.parametrize(("answer", "words"), [(b"r,0,f,3", "error code 3 for"), (b"", "no answer to")])
def test_a_bota_that_refuses_its_filter_is_named_and_still_set_running(answer, words):
    protocol, _ = set_up_bota(0, {b"f": answer})
    assert f"{words} the command 'f,512,0,0,1'" in protocol.problems["set-up"][0]


def test_bota_checksum_has_the_published_check_value():
    assert crc_x25(b"123456789") == 0x906E


def test_bota_status_and_wrap():
    protocol = Bota(BOTA)
    first, second = protocol.feed(frame(2**32 - 1) + frame(9999, 2) + frame(19999, 4) + frame(29999, 8))
    assert first.values == WRENCH and second.device_time - first.device_time == pytest.approx(0.01)
    assert second.overloaded and not first.overloaded and set(protocol.problems) == {"invalid", "raw"}


@given(noise=st.binary(max_size=99), cut=st.integers(0, 35), size=st.integers(1, 80))
def test_bota_survives_noise_and_chunking(noise, cut, size):
    data, protocol = frame(1) + noise + frame(2)[:cut] + frame(3) + frame(4), Bota(BOTA)
    readings = [reading for start in range(0, len(data), size) for reading in protocol.feed(data[start : start + size])]
    assert [round(reading.device_time * 1e6) for reading in readings] == [1, 3, 4]
