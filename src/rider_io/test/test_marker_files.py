import io
from contextlib import suppress

import c3d
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rider_io.c3d import read_c3d, write_c3d
from rider_io.trc import read_trc, write_trc
from rider_model.errors import InputError

TRC = (
    "PathFileType\t4\t(X/Y/Z)\tt.trc\n"
    "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
    "50\t50\t3\t2\tcm\n"
    "Frame#\tTime\tGenou é\t\t\tB\t\t\n"
    "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n"
    "\n"
    "1\t0.00\t10.5\t20\t30\t1\t2\t3\n"
    "2\t0.02\t\t\t\t1\t2\t3\n"
    "3\t0.04\t0\t0\t0\t1\t2\t3\n"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("markers")


@pytest.mark.parametrize(
    "data",
    [
        TRC.encode(),
        TRC.encode("utf-8-sig"),
        TRC.replace("\n", "\r\n").encode("utf-16"),
        TRC.replace("\n", "\t\r").encode("cp1252"),
        TRC.replace(".", ",").encode(),
        TRC.rstrip().encode(),
    ],
)
def test_a_trc_however_it_was_saved(tmp_path, data):
    (tmp_path / "t.trc").write_bytes(data)
    markers = read_trc(tmp_path / "t.trc")
    assert (markers.time_s.tolist(), markers.notes) == ([0, 0.02, 0.04], ())
    np.testing.assert_allclose(markers.positions_m["Genou é"], [[0.105, -0.3, 0.2], [np.nan] * 3, [np.nan] * 3])


def test_a_cut_trc_loses_its_last_row_and_says_so(tmp_path):
    (tmp_path / "t.trc").write_text(TRC[:-8], encoding="utf-8")
    assert read_trc(tmp_path / "t.trc").notes == ("The header promises 3 frames and the file holds 2.",)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("\tcm", "\tin", "unit of length is 'in'"),
        ("3\t2\tcm", "3\t5\tcm", "NumMarkers is 5"),
        ("\tB\t", "\tGenou é\t", "line 4: every marker needs a name"),
        ("10.5", "ten", "line 7"),
        ("10.5", "1,010.5", "line 7 has numbers with both"),
        ("0.04", "0.02", "line 9: the time"),
        ("\t30\t", "\t30\t4\t", "line 7 has more values"),
        ("PathFileType", "time,x", "not a TRC file"),
    ],
)
def test_a_wrong_trc_is_refused_with_its_place(tmp_path, old, new, words):
    (tmp_path / "t.trc").write_text(TRC.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read_trc(tmp_path / "t.trc")


def test_a_small_file_that_would_unfold_past_the_limit_is_refused(tmp_path):
    names = "\t".join(f"m{i}" for i in range(10_000))
    (tmp_path / "t.trc").write_text(
        f"PathFileType\nNumMarkers\tUnits\n10000\tm\nFrame#\tTime\t{names}\n" + "1\n" * 5000
    )
    with pytest.raises(InputError, match="limit"):
        read_trc(tmp_path / "t.trc")


@settings(max_examples=20)
@given(st.integers(0, 2**32 - 1), st.integers(2, 30), st.sampled_from([50, 100, 120, 59.94]))
def test_what_is_written_is_read(folder, seed, frames, rate_hz):
    random = np.random.default_rng(seed)
    points_m = random.uniform(-3, 3, (3, frames, 3))
    points_m[random.random((3, frames)) < 0.2] = np.nan
    markers, time_s = dict(zip(("a", "left_knee", "c c"), points_m, strict=True)), np.arange(frames) / rate_hz
    write_trc(folder / "t.trc", time_s, markers)
    write_c3d(folder / "t.c3d", rate_hz, markers)
    for read in (read_trc(folder / "t.trc"), read_c3d(folder / "t.c3d")):
        assert (list(read.positions_m), read.notes) == (list(markers), ())
        np.testing.assert_allclose(read.time_s, time_s, atol=1e-6)
        np.testing.assert_allclose(list(read.positions_m.values()), points_m, atol=1e-6)


@given(st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255)), max_size=6), st.integers(0, 600))
def test_damage_gives_markers_or_a_message(folder, changes, cut):
    write_c3d(folder / "t.c3d", 100, {"a": np.ones((40, 3))})
    for name, data, read in (("t.c3d", (folder / "t.c3d").read_bytes(), read_c3d), ("t.trc", TRC.encode(), read_trc)):
        damaged = bytearray(data)
        for place, byte in changes:
            damaged[place % len(data)] = byte
        (folder / name).write_bytes(damaged[: len(data) - cut * len(data) // 2000])
        with suppress(InputError):
            markers = read(folder / name)
            assert (np.diff(markers.time_s) > 0).all()
            assert all(points.shape == (len(markers.time_s), 3) for points in markers.positions_m.values())


def test_a_c3d_longer_than_its_16_bit_frame_count(tmp_path):
    points_m = np.linspace([1, 0, 0], [2, 1, 1], 66_000)
    write_c3d(tmp_path / "t.c3d", 100, {"a": points_m})
    read = pytest.importorskip("ezc3d").c3d(str(tmp_path / "t.c3d"))
    np.testing.assert_allclose(read["data"]["points"][:3, 0].T, 1000 * points_m, atol=1e-3)


def test_the_real_trc_with_a_wrong_rate(shared):
    markers = read_trc(shared / "data/wilkinson_standing_cycling/subject01_standing_10_70.trc")
    assert (len(markers.positions_m), markers.time_s[0], markers.time_s[-1]) == (49, 0.01, 10)
    assert markers.notes == ("The header says 2000 Hz; the time column, which was used, gives 100.",)
    assert markers.positions_m["s2"][0] == pytest.approx([0.283953, 0.190477, 1.255998], abs=1e-6)


def test_real_c3d_files_read_as_ezc3d_reads_them(shared):
    ezc3d, paths = pytest.importorskip("ezc3d"), sorted((shared / "data").rglob("*.c3d"))
    assert len(paths) >= 2
    for path in paths:
        ours, theirs = read_c3d(path), ezc3d.c3d(str(path))
        labels = theirs["parameters"]["POINT"]["LABELS"]["value"]
        assert len(ours.positions_m) > 10
        assert 1 / np.diff(ours.time_s) == pytest.approx(theirs["header"]["points"]["frame_rate"])
        for name, points_m in ours.positions_m.items():
            np.testing.assert_allclose(1000 * points_m, theirs["data"]["points"][:3, labels.index(name)].T, atol=0.01)


@pytest.mark.parametrize("units", [["cm"] * 3, ["cm", "m", "deg"], ["centimeters"]])
def test_a_c3d_with_units_for_each_point_and_one_analog_scale(tmp_path, units):
    writer = c3d.Writer(point_rate=50, analog_rate=100)
    writer.set_point_labels(["a", "b", "c"])
    writer.set_analog_labels(["x", "y"])
    writer.add_frames([(np.ones((3, 5), np.float32), np.zeros((2, 2)))] * 4)
    with open(tmp_path / "t.c3d", "wb") as file:
        writer.write(file)
    reader = c3d.Reader(io.BytesIO(data := (tmp_path / "t.c3d").read_bytes()))
    width = max(map(len, units))
    reader.get("POINT:UNITS").dimensions = [width, len(units)]
    reader.get("POINT:UNITS").bytes = "".join(unit.ljust(width) for unit in units).encode()
    reader.get("ANALOG:SCALE").dimensions, reader.get("ANALOG:SCALE").bytes = [], np.float32(1).tobytes()
    parameters = io.BytesIO()
    for group_id, group in reader.group_listed():
        group.write(group_id, parameters)
    end = 512 * (reader.header.data_block - 1)
    (tmp_path / "t.c3d").write_bytes((data[:516] + parameters.getvalue()).ljust(end, b"\0") + data[end:])
    found = {name: points_m.mean() for name, points_m in read_c3d(tmp_path / "t.c3d").positions_m.items()}
    assert found == pytest.approx({"a": 0.01, "b": 1} if "deg" in units else dict.fromkeys("abc", 0.01))
