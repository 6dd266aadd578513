import struct
from dataclasses import replace

import numpy as np
import pytest
from fitdecode.utils import compute_crc

from rider_fusion import api
from rider_fusion.cli import main
from rider_io.fit_file import FIT_EPOCH_S, read_fit

# The record message's fields: number, size, base type; and how the value is stored.
FIELDS = {
    "time": ((253, 4, 0x86), "I", lambda s: s - FIT_EPOCH_S),
    "cadence": ((4, 1, 2), "B", float),
    "power": ((7, 2, 0x84), "H", float),
    "heart": ((3, 1, 2), "B", float),
    "altitude": ((2, 2, 0x84), "H", lambda m: 5 * (m + 500)),
    "distance": ((5, 4, 0x86), "I", lambda m: 100 * m),
}


def write_fit(path, **columns):
    body = struct.pack("<BBBHB", 0x40, 0, 0, 20, len(columns)) + b"".join(bytes(FIELDS[name][0]) for name in columns)
    for row in np.transpose(np.broadcast_arrays(*columns.values())):
        values = (round(FIELDS[name][2](value)) for name, value in zip(columns, row, strict=True))
        body += struct.pack("<B" + "".join(FIELDS[name][1] for name in columns), 0, *values)
    data = struct.pack("<BBHI4s", 12, 0x20, 2100, len(body), b".FIT") + body
    path.write_bytes(data + struct.pack("<H", compute_crc(data)))
    return path


def cadence_rpm(time_s):
    return 80 + 8 * np.sin(time_s / 7 + 2 * np.sin(time_s / 31)) - 60 * np.exp(-(((time_s - 25) / 3) ** 2))


@pytest.fixture
def ride(minute):
    """The left knee bends 4 deg more from 30 s on, where the power steps up."""
    knee_deg = minute.pose["left_knee_deg"] + 4 * (minute.elapsed_s > 30)
    return replace(minute, pose=minute.pose | {"cadence_rpm": cadence_rpm(minute.elapsed_s), "left_knee_deg": knee_deg})


def activity(path, time_s, start_s=1.6e9, **changes):
    """`time_s` counts from the ride's first pose."""
    columns = {"cadence": cadence_rpm(time_s), "power": np.where(time_s > 30, 270, 120), "heart": 140}
    columns |= {"distance": 8 * (time_s + 1000), "altitude": 0.4 * (time_s + 1000)} | changes
    return write_fit(path, time=start_s + time_s, **{name: each for name, each in columns.items() if each is not None})


@pytest.mark.parametrize("steps_s", [[1], [1, 3, 2, 4]])
def test_cadence_lines_it_up_whatever_the_clocks_say(ride, tmp_path, steps_s):
    time_s = np.cumsum(np.resize(steps_s, 400)) - 301.0
    result = api.with_effort(ride, activity(tmp_path / "a.fit", time_s))
    assert result.elapsed_s[np.argmax(result.pose["power_w"] > 195)] == pytest.approx(30.5, abs=max(steps_s) / 2)
    assert np.median(result.pose["slope_percent"]) == pytest.approx(5, abs=0.2)
    tables = api.fit_tables(result, by_power=True)
    assert list(tables) == ["seated, 100 to 150 W", "seated, 250 to 300 W"]
    assert [table["knee_flexion_min", "left"].mean for table in tables.values()] == pytest.approx([37, 41], abs=0.1)
    assert [table.effort["heart_rate_bpm"] for table in tables.values()] == pytest.approx([140, 140])


def test_without_a_telling_cadence_the_clocks_or_the_user_decide(ride, tmp_path):
    time_s, path = np.arange(-100.0, 200), tmp_path / "a.fit"
    result = api.with_effort(ride, activity(path, time_s, ride.pose["time"][0], cadence=None))
    assert result.pose["power_w"][[3000, 3100]].tolist() == [120, 270]
    assert [notice["level"] for notice in result.run["notices"] if "clocks" in notice["message"]] == ["WARN"]
    with pytest.raises(api.InputError, match="--fit-offset"):
        api.with_effort(ride, activity(path, time_s, cadence=None))
    assert api.with_effort(ride, path, offset_s=-100).pose["power_w"][[3000, 3100]].tolist() == [120, 270]
    with pytest.raises(api.InputError, match="outside the ride"):
        api.with_effort(ride, path, offset_s=100)


@pytest.mark.parametrize("start_s", [1.6e9, 1.79e9])
def test_another_ride_s_file_is_refused(ride, tmp_path, start_s):
    time_s = np.arange(600.0)
    with pytest.raises(api.InputError, match="same ride"):
        api.with_effort(ride, activity(tmp_path / "a.fit", time_s, start_s, cadence=95 + 5 * np.sin(time_s / 3)))


def test_a_damaged_file_is_read_with_a_note_or_refused(tmp_path):
    path, random = activity(tmp_path / "a.fit", np.arange(50.0)), np.random.default_rng(0)
    whole = path.read_bytes()
    path.write_bytes(whole[:-100])
    assert read_fit(path).notes == ("The file breaks off; 43 records were read.",)
    for place in random.integers(len(whole), size=100):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ random.integers(1, 256)]) + whole[place + 1 :])
        try:
            assert read_fit(path).notes
        except api.InputError as error:
            assert str(path) in str(error)


def test_the_command_writes_the_bands(steady_copy, tmp_path, capsys):
    path = activity(tmp_path / "a.fit", np.arange(20.0), cadence=78)
    assert main(["report", str(steady_copy), "--fit", str(path), "--fit-offset", "-2"]) == 0
    assert "covers 100%" in capsys.readouterr().err
    assert ",seated,100,150\n" in (steady_copy / "fit_by_position.csv").read_text()
    assert main(["report", str(steady_copy), "--fit", str(steady_copy / "pose.csv")]) == 2
    assert "not a FIT file" in capsys.readouterr().err
