"""The drivers against imitation devices, on real pseudo-terminals and loopback UDP."""

import contextlib
import math
import os
import re
import shutil
import socket
import struct
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import force_seat.drivers
import gyro_bridge.drivers
from force_seat.drivers.bota import crc_x25
from gyro_bridge.drivers.xsens import command
from rider_devices.line import LineProtocol, checksum
from rider_devices.links import SerialLink
from rider_model import schema
from rider_model.rig import Rig
from rider_model.rig_devices import Counter, ForceDevice, ImuDevice, LineDevice
from rider_model.samples import IMUS
from rider_model.typical_rig import Measurements, typical_rig

tty = pytest.importorskip("tty")
RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
HERE = "127.0.0.1"
G = 9.80665


class Cable:
    """A pseudo-terminal behind a link, which comes and goes as the links in /dev/serial/by-id do."""

    def __init__(self, path):
        self.path, self.heard, self._ends = path, b"", ()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def close(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def listen(self):
        with contextlib.suppress(BlockingIOError):
            self.heard += os.read(self._ends[0], 4096)
        return self.heard


class Radio:
    """A UDP device that answers whoever spoke last."""

    def __init__(self, address=HERE, host=None):
        self.socket, self.host, self.heard = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), host, b""
        self.socket.bind((address, 0))
        self.socket.setblocking(False)
        self.port, self.close = self.socket.getsockname()[1], self.socket.close

    def send(self, data):
        self.listen()
        if self.host:
            self.socket.sendto(data, self.host)

    def listen(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                data, self.host = self.socket.recvfrom(4096)
                self.heard += data
        return self.heard


class Listener:
    def __init__(self, rig):
        (self.driver,) = gyro_bridge.drivers.drivers_for(rig) + force_seat.drivers.drivers_for(rig)
        self.got, self._said, self._start_s = [], "", time.monotonic()
        self.driver.start(self.got.extend)
        self.close = self.driver.stop

    def said(self, words):
        self._said += " ".join(notice.message for notice in self.driver.take_notices())
        return words in self._said

    def until(self, done, link=None, message=None):
        end_s = time.monotonic() + 30
        while not done():
            assert time.monotonic() < end_s, self.said("") and self._said
            if link:
                link.send(message(round((time.monotonic() - self._start_s) * 1e6)))
            time.sleep(0.01)

    def receive(self, link, message, count=5):
        self.got.clear()
        self.until(lambda: len(self.got) >= count, link, message)
        return self.got[-1]


@pytest.fixture
def keep():
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def cable(keep, tmp_path):
    cable = keep(Cable(tmp_path / "device"))
    cable.plug()
    return cable


def free_port():
    with contextlib.closing(Radio()) as radio:
        return radio.port


def with_imu(**keys):
    return replace(RIG, imus={"trunk": replace(RIG.imus["trunk"], device=ImuDevice(**keys))})


def with_seat(**keys):
    return replace(RIG, seat=replace(RIG.seat, device=ForceDevice(**keys)))


def with_encoders(**keys):
    channels = {"steering": Counter(counts_per_turn=360)}
    return replace(RIG, encoders=replace(RIG.encoders, device=LineDevice(**keys), channels=channels))


def ximu3(micros, rate_deg_s=125):
    body = b"\xc9" + struct.pack("<Q6f", micros, rate_deg_s, 0, 0, 0, 0, 1)
    return body.replace(b"\xdb", b"\xdb\xdd").replace(b"\n", b"\xdb\xdc") + b"\n"


def xsens(micros):
    items = (0x1060, 4, micros // 100), (0x8020, 12, math.radians(125), 0, 0), (0x4020, 12, 0, 0, G)
    return command(0x36, struct.pack(">HBIHB3fHB3f", *sum(items, ())))


def wit_time(micros):
    return struct.pack("<6BH", 0, 0, 0, 0, *divmod(micros // 10**6, 60), micros // 1000 % 1000)


def wit_serial(micros):
    bodies = b"UP" + wit_time(micros), b"UQ" + struct.pack("<4h", 0, 0, 2048, 0), b"UR" + struct.pack("<h6x", 2048)
    return b"".join(body + bytes([sum(body) & 0xFF]) for body in bodies)


def wit_wifi(micros):
    return b"WT5500001234" + wit_time(micros) + struct.pack("<6h20x", 0, 0, 2048, 2048, 0, 0) + b"\r\n"


def bota(micros, fx_n=1):
    body = struct.pack("<H6fIf", 0, fx_n, 2, -300, 4, 5, 6, micros, 25)
    return b"\xaa" + body + struct.pack("<H", crc_x25(body))


def line(micros):
    body = b"E,%d,,30,,," % micros
    return b"$%s*%04X\n" % (body, checksum(body))


def values(delivery):
    return np.concatenate(list(vars(delivery.sample).values())[1:])


TURNING = [math.radians(125), 0, 0, 0, 0, G]
SERIAL = {
    "ximu3": (with_imu, ximu3, TURNING),
    "xsens": (with_imu, xsens, TURNING),
    "witmotion": (with_imu, wit_serial, TURNING),
    "bota": (with_seat, bota, [1, 2, -300, 4, 5, 6]),
    "line": (with_encoders, line, [math.nan, math.radians(30), math.nan]),
}


@pytest.mark.parametrize("driver", SERIAL)
def test_a_serial_device_is_read_again_after_replugging(keep, cable, driver):
    make_rig, message, wanted = SERIAL[driver]
    listener = keep(Listener(make_rig(driver=driver, port=str(cable.path))))
    assert values(listener.receive(cable, lambda micros: message(micros + 500 * 10**6))) == pytest.approx(
        wanted, nan_ok=True
    )
    cable.close()
    listener.until(lambda: listener.said(f"no link to {cable.path}"))
    plugged_s = time.time()
    cable.plug()
    last = listener.receive(cable, message)  # its clock has started again
    assert values(last) == pytest.approx(wanted, nan_ok=True)
    assert plugged_s - 0.01 < last.sample.time_s < last.arrival_s + 1e-3


def test_xsens_is_configured_step_by_step(keep, cable):
    listener = keep(Listener(with_imu(driver="xsens", port=str(cable.path))))
    for request, answer in ((0x30, 0x31), (0xC0, 0xC1), (0x10, 0x11)):
        listener.until(lambda request=request: bytes([0xFA, 0xFF, request]) in cable.listen())
        assert request == 0x10 or command(0x10) not in cable.heard
        cable.send(command(answer))
    assert values(listener.receive(cable, xsens)) == pytest.approx(TURNING)


def test_bota_s_boot_and_answers_are_no_faults(keep, cable, monkeypatch):
    monkeypatch.setattr(force_seat.drivers.bota, "BOOT_S", (0.4, 1.0))
    monkeypatch.setattr(force_seat.drivers.bota, "LOAD_DEFAULTS_S", 0.0)
    monkeypatch.setattr(force_seat.drivers.bota, "ANSWER_S", 30.0)
    monkeypatch.setattr(SerialLink, "patience_s", 0.9)  # shorter than the boot, as it is in earnest
    listener = keep(Listener(with_seat(driver="bota", port=str(cable.path))))
    for command_text in (b"C", b"f,512,0,0,1", b"R"):
        listener.until(lambda text=command_text: cable.listen().endswith(text))
        if command_text == b"R":
            monkeypatch.setattr(SerialLink, "patience_s", 30.0)
        cable.send(b"r,0,%c,0\r\n" % command_text[0])
    assert values(listener.receive(cable, bota)) == pytest.approx(SERIAL["bota"][2])
    assert not listener.said("corrupt") and not listener.said("Still trying") and cable.heard == b"Cf,512,0,0,1R"


def test_a_microcontroller_s_port_keeps_dtr_up_so_that_reopening_does_not_reset_it(keep, cable):
    termios = pytest.importorskip("termios")
    settings = termios.tcgetattr(cable._ends[1])
    settings[2] |= termios.HUPCL
    termios.tcsetattr(cable._ends[1], termios.TCSANOW, settings)
    keep(Listener(with_encoders(driver="line", port=str(cable.path)))).receive(cable, line)
    assert not termios.tcgetattr(cable._ends[1])[2] & termios.HUPCL


@pytest.mark.parametrize("driver", ["ximu3", "xsens", "witmotion"])
def test_each_driver_takes_every_imu_of_the_segment_table(driver):
    imus = {name: replace(RIG.imus["bicycle"], device=ImuDevice(driver=driver, port=name)) for name in IMUS}
    drivers = gyro_bridge.drivers.drivers_for(replace(RIG, imus=imus))
    assert tuple(one.protocol.feed(SERIAL[driver][1](10_000))[0].source for one in drivers) == IMUS


def test_a_real_xsens_capture_through_a_terminal(keep, cable, shared):
    data = (shared / "data/captures/xsens-einride/1/output.bin").read_bytes()
    rig = with_imu(driver="xsens", port=str(cable.path), configure=False)
    wanted = [reading.values for reading in gyro_bridge.drivers.drivers_for(rig)[0].protocol.feed(data)]
    listener, size = keep(Listener(rig)), len(data) // len(wanted)
    chunks = (data[start % len(data) :][:size] for start in range(0, 10**9, size))
    listener.receive(cable, lambda _: next(chunks), count=30)
    assert all(tuple(values(delivery)) in wanted for delivery in listener.got)
    assert cable.listen() == b""


def test_the_reference_firmware_under_simavr(keep, cable, tmp_path):
    needed = (shutil.which("avr-g++"), "/usr/share/arduino/hardware/arduino/avr", "/usr/include/simavr")
    if not all(path and Path(path).exists() for path in needed):
        pytest.skip("the firmware needs the packages gcc-avr, arduino-core-avr, simavr and libsimavr-dev")
    firmware, board = Path(__file__).parents[3] / "firmware", tmp_path / "simulated_board"
    subprocess.run(["make", "-sC", firmware, f"OUT={tmp_path}", tmp_path / "bicycle_board.hex", board], check=True)
    example = re.search(r"```yaml\n(.*?)```", (firmware / "README.md").read_text(), re.DOTALL)[1]
    content = schema.plain(RIG)
    for section, keys in yaml.safe_load(example.replace("/dev/serial/by-id/YOUR-BOARD", str(cable.path))).items():
        content[section] |= keys
    rig = schema.build(Rig, content)
    listener, lines = keep(Listener(rig)), []
    with subprocess.Popen([board, tmp_path / "bicycle_board.elf", "1.1"], stdout=subprocess.PIPE) as simulation:
        for text in simulation.stdout:
            cable.send(text)
            lines.append(text)
    assert simulation.returncode == 0

    # The crank ends 4096 - 2348 counts past its index, and the steering 500 counts short of its own.
    angles_rad = np.radians([1748 / 2048 * 360 + 90 - 360, 500 / 4096 * 360 - 12.5, 7.5 * 360])
    wanted = {
        "encoders": angles_rad,
        "load_cells": 0.005 * np.array([18200, 2**23 - 1, 2**23]),
        "handlebar": [1.9, 0, -12.2, 0, 0, 0],
    }
    listener.until(lambda: any(item.source == "encoders" and item.device_time > 0.7 for item in listener.got))
    for source, numbers in wanted.items():
        assert values([item for item in listener.got if item.source == source][-1]) == pytest.approx(numbers)
    listener.until(lambda: listener.said("missing"))  # the bar's converter was unplugged, later than that
    assert not listener.said("corrupt")

    protocol = LineProtocol(rig, tuple(wanted))
    readings = protocol.feed(b"".join(lines))
    times_s, wheel_rad = np.array([(r.device_time, r.values[2]) for r in readings if r.source == "encoders"]).T
    assert protocol.rejected_bytes == 0 and len(times_s) == 110 and np.diff(times_s).max() < 0.014
    assert wheel_rad / math.tau * 400 == pytest.approx(6000 * np.clip(times_s - 0.1, 0, 0.5), abs=8)
    assert sum(reading.source == "load_cells" for reading in readings) >= 74


def test_a_port_in_use_is_named(keep, cable):
    rig = with_imu(driver="ximu3", port=str(cable.path))
    first = keep(Listener(rig))
    first.receive(cable, ximu3)
    second = keep(Listener(rig))
    second.until(lambda: second.said("Another program has it open"), cable, ximu3)
    assert not second.got


def test_a_nan_with_a_good_checksum_is_dropped(keep, cable):
    listener = keep(Listener(with_seat(driver="bota", port=str(cable.path), configure=False)))
    listener.until(lambda: listener.said("NaN"), cable, lambda micros: bota(micros, math.nan))
    assert not listener.got


def test_ximu3_is_greeted_again_after_a_silence(keep):
    radio = keep(Radio())
    listener = keep(Listener(with_imu(driver="ximu3", address=HERE, send_port=radio.port, listen_port=free_port())))
    assert values(listener.receive(radio, ximu3)) == pytest.approx(TURNING)
    listener.until(lambda: b'divisor":4}\n{"apply":null}\n' in radio.listen(), radio, ximu3)
    radio.host = None  # switched off and on: it has forgotten where to send
    assert values(listener.receive(radio, lambda micros: ximu3(micros, -125)))[0] < 0
    assert listener.said("sends no samples")


def test_only_the_configured_peer_is_heard(keep):
    host = HERE, free_port()
    radio, stranger = keep(Radio(host=host)), keep(Radio("127.0.0.2", host))
    listener = keep(Listener(with_imu(driver="witmotion", address=HERE, listen_port=host[1])))
    listener.until(lambda: listener.said(f"did not come from {HERE}"), stranger, wit_wifi)
    assert not listener.got
    assert values(listener.receive(radio, wit_wifi)) == pytest.approx(TURNING)


def test_the_wrong_driver_is_named(keep):
    host = HERE, free_port()
    listener = keep(Listener(with_imu(driver="witmotion", address=HERE, listen_port=host[1])))
    listener.until(lambda: listener.said("unreadable data"), keep(Radio(host=host)), ximu3)
    assert not listener.got


def test_ati_is_started_averaged_and_stopped(keep):
    def records(micros):
        nonlocal samples
        samples = range(samples.stop, micros * 7 // 1000)[-1500:]
        return b"".join(struct.pack(">3I6i", n, n, 0, 0, 0, -3000 + n % 2 * 200, 0, 50, 0) for n in samples)

    radio, samples = keep(Radio()), range(0)
    listener = keep(
        Listener(with_seat(driver="ati", address=HERE, send_port=radio.port, counts_per_n=10, counts_per_nm=100))
    )
    listener.receive(radio, records, count=400)
    assert np.median([values(item) for item in listener.got], axis=0) == pytest.approx([0, 0, -290, 0, 0.5, 0], abs=0.4)
    listener.close()
    assert radio.listen().startswith(bytes.fromhex("1234000200000000"))
    assert radio.heard.endswith(bytes.fromhex("1234000000000000"))
