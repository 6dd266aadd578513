"""The table reader on files as people save them."""

import argparse
import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rider_io.tables import TableOptions, add_table_arguments, containers, layout, read_imu, read_table, table_options
from rider_model.errors import InputError

NAMES = ["Time (s)", *(f"Gyro {a} (°/s)" for a in "XYZ"), *(f"Accel {a} (m/s²)" for a in "XYZ")]
TIME_S = 2 + np.arange(30) / 100
GYRO_DEG_S = np.random.default_rng(0).normal(0, 50, (30, 3)).round(4)
ACCEL_M_S2 = (np.random.default_rng(1).normal(0, 0.3, (30, 3)) + np.array([0, 0, 9.8])).round(4)
VALUES = np.column_stack([TIME_S, GYRO_DEG_S, ACCEL_M_S2])


def lines_of(names=NAMES, values=VALUES, separator=","):
    return [separator.join(names), *(separator.join(f"{value:.10g}" for value in row) for row in values)]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "imu.csv"

    def write(lines, encoding="utf-8", end="\n"):
        path.write_bytes((end.join(lines) + end).encode(encoding))
        return path

    return write


def assert_right(imu, rows=slice(None)):
    np.testing.assert_allclose(imu.time_s, TIME_S[rows], atol=1e-9)
    np.testing.assert_allclose(imu.gyro_rad_s, np.radians(GYRO_DEG_S)[rows], atol=1e-8)
    np.testing.assert_allclose(imu.accel_m_s2, ACCEL_M_S2[rows], atol=1e-7)


@given(
    separator=st.sampled_from([",", ";", "\t", "|", ", ", "; "]),
    comma=st.booleans(),
    quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.lower, str.upper]),
    order=st.permutations(range(7)),
    preamble=st.sampled_from([[], ["sep=;"], ["Müller, trial 3", ""], ["# made 2024-05-01", "id,7", "1,2,3,4,5,6,7"]]),
    gap=st.sampled_from(["", "   ", ";;;;;;", "# a remark"]),
    trailing=st.booleans(),
)
def test_every_way_of_saving_reads_the_same(
    save, separator, comma, quoted, encoding, end, case, order, preamble, gap, trailing
):
    rows = [[case(NAMES[i]) for i in order], *([f"{row[i]:.10g}" for i in order] for row in VALUES)]
    if comma and (quoted or "," not in separator):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    lines = [separator.join(f'"{c}"' if quoted else c for c in row) + separator * trailing for row in rows]
    assert_right(read_imu(save([*preamble, *lines[:9], gap, *lines[9:]], encoding, end)))


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        (["t,gx_dps,gy_dps,gz_dps,ax,ay,az"], (1, 1, 1)),
        (["#timestamp [ns],w_x [deg s^-1],w_y [deg s^-1],w_z [deg s^-1],a_x [g],a_y [g],a_z [g]"], (1e9, 1, 9.80665)),
        (["time_ms,gyr_x_rad_s,gyr_y_rad_s,gyr_z_rad_s,acc_x_m_s2,acc_y_m_s2,acc_z_m_s2"], (1e3, 180 / np.pi, 1)),
        (["millis,GyroX,GyroY,GyroZ,AccX,AccY,AccZ", ",deg/s,deg/s,deg/s,g,g,g"], (1e3, 1, 9.80665)),
        ([",Gyroscope (dps),,,Accelerometer (mg),,", "Time (µs),X,Y,Z,X,Y,Z"], (1e6, 1, 0.00980665)),
        (["time," + ",".join(f"angular_velocity.{a} (deg/sec)" for a in "xyz") + ",xacc,yacc,zacc"], (1e6, 1, 9.80665)),
        (["time,AsX(°/s),AsY(°/s),AsZ(°/s),a_S_x [g],a_S_y [g],a_S_z [g]"], (1, 1, 9.80665)),
        (["time,gx (dps),gy (dps),gz (dps),ax,ay,az", "-,-,-,-,-,-,-"], (1, 1, 1)),
    ],
)
def test_units_come_from_the_header(save, header, scales):
    values = np.column_stack([TIME_S * scales[0], GYRO_DEG_S / scales[1], ACCEL_M_S2 / scales[2]])
    assert_right(read_imu(save(header + lines_of(values=values)[1:])))


def test_columns_lined_up_with_spaces(save):
    names = ["t (s)", "gx (dps)", "gy (dps)", "gz (dps)", "ax", "ay", "az"]
    assert_right(read_imu(save(["  " + line for line in lines_of(names, separator="   ")])))


def test_labview_with_segments_and_no_time_column(save):
    def segment(rows):
        head = ["Channels\t6", "Samples" + "\t15" * 6, "Y_Unit_Label" + "\tdeg/s" * 3 + "\tm/s^2" * 3]
        head += ["X0" + "\t2,0E+0" * 6, "Delta_X" + "\t0,01" * 6, "***End_of_Header***"]
        names = ["X_Value", *(f"Dev1/ai{i}" for i in range(6)), "Comment"]
        return [*head, "\t".join(names), *("".join(f"\t{v}" for v in row[1:]).replace(".", ",") for row in rows)]

    path = save(["LabVIEW Measurement\t", "***End_of_Header***", *segment(VALUES[:15]), *segment(VALUES[15:])])
    assert_right(read_imu(path, TableOptions(columns={"gyro": ["2", "3", "4"], "accel": ["Dev1/ai3", "6", "7"]})))


PLAIN = ["time", "gx", "gy", "gz", "ax", "ay", "az"]
DEGREES = {"gyro": "deg/s"}


@pytest.mark.parametrize(
    ("lines", "asked", "answer"),
    [
        (lines_of(PLAIN), "--gyro-unit", {"units": DEGREES}),
        (lines_of([n.replace("°/s", "V") for n in NAMES]), "'V', which is not a known unit", {"units": DEGREES}),
        (lines_of(["time", *NAMES[1:]], VALUES * [100, *[1] * 6]), "--time-unit", {"units": {"time": "10 ms"}}),
        (lines_of(["sample", *NAMES[1:]], VALUES * [100, *[1] * 6]), "--rate", {"rate_hz": 100}),
        (lines_of([*NAMES, "host time"], np.c_[VALUES, TIME_S + 1]), "--time-column", {"columns": {"time": ["1"]}}),
        (
            lines_of([*NAMES[:4], *PLAIN[4:]], VALUES * [1, 1, 1, 1, 400, 400, 400]),
            "--accel-unit",
            {"units": {"accel": "0.0025 m/s2"}},
        ),
        (
            lines_of()[1:],
            "no gyroscope columns.*--gyro-columns",
            {"columns": {"time": "1", "gyro": "234", "accel": "567"}, "units": DEGREES},
        ),
        (
            lines_of([*NAMES, *(f"b {n}" for n in NAMES[1:])], np.c_[VALUES[:, :1], -VALUES[:, 1:], VALUES[:, 1:]]),
            "--sensor",
            {"sensor": "B"},
        ),
        (
            lines_of([*NAMES, "sensor_id"], [r for row in VALUES for r in ([*row, 7], [row[0], *-row[1:], 8])]),
            "sensors '7', '8'.*--sensor",
            {"sensor": "7"},
        ),
        (
            lines_of([n.replace("°/s", "rad/s") for n in NAMES]),
            "which no body does.*--gyro-unit",
            {"units": DEGREES, "overruling": {"gyro-unit"}},
        ),
        (
            lines_of([n.replace("m/s²", "g") for n in NAMES]),
            "gravity alone is 1 g.*--accel-unit",
            {"units": {"accel": "m/s2"}, "overruling": {"accel-unit"}},
        ),
    ],
)
def test_what_is_ambiguous_is_asked_and_the_answer_settles_it(save, lines, asked, answer):
    with pytest.raises(InputError, match=asked):
        read_imu(save(lines))
    assert_right(read_imu(save(lines), TableOptions(**answer)))


@pytest.mark.parametrize("options", [{"units": {"gyro": "rad/s"}}, {"rate_hz": 60}])
def test_an_option_for_all_tables_cannot_contradict_one(save, options):
    with pytest.raises(InputError, match="overrules this one"):
        read_imu(save(lines_of()), TableOptions(**options))


def test_a_comma_that_could_mark_thousands(save):
    path = save(["a;b", "1,234;5", "2,500;6"])
    with pytest.raises(InputError, match=r"1,234 .*--decimal"):
        read_table(path)
    assert read_table(path, TableOptions(decimal="comma")).numbers(["a"])[0, 0] == 1.234
    assert read_table(path, TableOptions(decimal="point")).numbers(["a"])[0, 0] == 1234
    with pytest.raises(InputError, match=r"line 3, column 'a'.*9.810"):
        read_table(save(["a;b", "0,5;5", "9.810;6"])).numbers(["a"])


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 7])
def test_a_row_that_lacks_a_value_is_left_out_and_reported(save, caplog, cell, row):
    lines = lines_of()
    lines[row + 1] = lines[row + 1].replace(f"{GYRO_DEG_S[row, 1]:.10g}", cell)
    assert_right(read_imu(save(lines)), np.arange(30) != row)
    assert f"line {row + 2}" in caplog.text


def test_a_cut_last_row_and_a_footer_are_left_out(save):
    imu = read_imu(save([*lines_of()[:-1], "2.29,0.5", "End of recording"]))
    assert_right(imu, slice(29))
    assert len(imu.notes) == 2


def test_a_header_with_more_names_than_cells_is_reported(save):
    assert "ends before 'status'" in read_imu(save(lines_of([*NAMES, "status"]))).notes[0]


def test_empty_rows_in_a_table_without_times_are_reported(save):
    lines = lines_of(NAMES[1:], VALUES[:, 1:])
    assert "line 6" in read_imu(save([*lines[:5], ",,,,,", *lines[5:]]), TableOptions(rate_hz=100)).notes[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "is empty"),
        (lines_of()[:1], "no rows of numbers"),
        (lines_of()[:2], "at least two"),
        ([*lines_of()[:5], "2.04,1,2,3", *lines_of()[6:]], "line 6 has 4 cells"),
        ([*lines_of()[:5], "2.04,1,5,2,3,0,0,9.8", *lines_of()[6:]], "line 6 has 8 cells"),
        ([*lines_of()[:5], "2.04,abc,2,3,0,0,9.8", *lines_of()[6:]], "line 6, column 'Gyro X.*'abc'"),
        (lines_of() + lines_of(), "line 32"),
        ([line.replace(".", ",") for line in lines_of()], "commas mark both"),
        (lines_of([n.replace("Gyro", "Euler").replace("°/s", "degrees") for n in NAMES]), "no gyroscope"),
        ([f"{'AB'[i % 2]},{line}" for i, line in enumerate(lines_of())], "sensors 'A', 'B'.*--sensor"),
        (lines_of(NAMES[:4], VALUES[:, :4]), "no accelerometer"),
        (lines_of(NAMES[:4] + [f"FreeAcc_{a}" for a in "XYZ"]), "no accelerometer"),
        (lines_of(values=VALUES * [1, 0, 0, 0, 1, 1, 1]), "all zero"),
        (lines_of(values=VALUES * [1000, 1, 1, 1, 1, 1, 1]), "no rate for an IMU"),
        (["PK\x03\x04 and so on"], "a spreadsheet"),
        (["words"] * 600 + lines_of(), "limit of 500 lines"),
        (["1," * 6000], "limit of 5000 columns"),
        (["1" * 200_000], "limit of 130000 characters"),
    ],
)
def test_bad_tables_get_a_message_that_names_the_file(save, lines, message):
    with pytest.raises(InputError, match=f"imu.csv.*{message}"):
        read_imu(save(lines))


def test_size_limits(save, monkeypatch):
    monkeypatch.setattr(layout, "MAX_LINES", 20)
    with pytest.raises(InputError, match="limit of 20 lines"):
        read_table(save(lines_of()))
    with save([]).open("wb") as file:
        file.truncate(containers.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1024 MB"):
        read_table(file.name)


@given(
    st.lists(
        st.tuples(st.integers(0, 1800), st.integers(0, 40), st.text('019.,;-e"\n\t #x(\0', max_size=5)), max_size=6
    )
)
def test_damage_gives_sound_samples_or_a_message(save, edits):
    text = "\n".join(lines_of())
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    with contextlib.suppress(InputError):
        imu = read_imu(save([text]))
        assert (np.diff(imu.time_s) > 0).all()
        assert np.isfinite(np.c_[imu.time_s, imu.gyro_rad_s, imu.accel_m_s2]).all()


def test_options_hold_for_all_tables_or_for_one(capsys):
    parser = argparse.ArgumentParser()
    add_table_arguments(parser, tables=("left_foot", "head"))
    words = "--rate 100 --rate Left-Foot=200 --gyro-unit deg/s --gyro-columns head=a,b,c --time-column t"
    foot, head = (table_options(parser.parse_args(words.split()), name) for name in ("left_foot", "head"))
    assert foot == TableOptions("left_foot", 200, DEGREES, {"time": ["t"]}, overruling={"rate"})
    assert (head.rate_hz, head.columns["gyro"]) == (100, ["a", "b", "c"])
    with pytest.raises(InputError, match="given as 1 and as 2"):
        table_options(parser.parse_args(["--rate", "1", "--rate", "2"]), "head")
    for wrong, message in (("--rate=haed=5", "no table 'haed'"), ("--rate=nan", "'nan'"), ("--gyro-unit=m", "rad/s")):
        with pytest.raises(SystemExit):
            parser.parse_args([wrong])
        assert message in capsys.readouterr().err.splitlines()[-1]
