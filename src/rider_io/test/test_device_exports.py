"""One IMU's samples, as phones, wearables and spreadsheets export them."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rider_io.tables import TableOptions, containers, read_imu, read_table
from rider_io.tables.loads import read_wrenches
from rider_model.errors import InputError

G = 9.80665
UNIX_S = 1_714_566_605
GYRO_S, ACCEL_S = np.arange(300) / 100, 0.034 + np.arange(375) / 125
PLAIN = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)"


def gyro(time_s):
    return np.sin(np.outer(time_s, [6, 7, 8]) + 1)


def gravity(time_s):
    return G * np.column_stack([np.sin(0.2 * time_s), 0 * time_s, np.cos(0.2 * time_s)])


def accel(time_s):
    return gravity(time_s) + 2 * np.cos(np.outer(time_s, [9, 5, 7]))


def save(path, header, *columns, separator=","):
    rows = zip(*(np.reshape(np.array(column, object), (len(column), -1)) for column in columns), strict=True)
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *(separator.join(map(str, np.concatenate(row))) for row in rows)]) + "\n")
    return path


def assert_right(imu, time_s=GYRO_S, start_s=0.0, sign=1):
    np.testing.assert_allclose(imu.time_s - start_s, time_s, atol=1e-5)
    np.testing.assert_allclose(imu.gyro_rad_s, gyro(time_s), atol=1e-6)
    np.testing.assert_allclose(imu.accel_m_s2, sign * accel(time_s), atol=3e-4)  # straight lines give 1.3e-3


def phyphox(folder):
    def table(name, label, unit, time_s, values):
        return save(
            folder / name, ",".join(['"Time (s)"', *(f'"{label} {a} ({unit})"' for a in "xyz")]), time_s, values
        )

    table("Linear Acceleration.csv", "Linear Acceleration", "m/s^2", ACCEL_S, accel(ACCEL_S) - gravity(ACCEL_S))
    save(folder / "meta" / "device.csv", '"property","value"', ["version"], ["1.1"])
    return [
        table("Gyroscope.csv", "Gyroscope", "rad/s", GYRO_S, gyro(GYRO_S)),
        table("Accelerometer.csv", "Acceleration", "m/s^2", ACCEL_S, accel(ACCEL_S)),
    ]


def logger_table(path, time_s, values):
    stamps = [UNIX_S * 10**9 + round(t * 1e9) for t in time_s]
    return save(path, "time,seconds_elapsed,z,y,x", stamps, time_s + 0.081, values[:, ::-1])


def sensor_logger(folder, sign=1):
    logger_table(folder / "Accelerometer.csv", ACCEL_S, sign * (accel(ACCEL_S) - gravity(ACCEL_S)))
    logger_table(folder / "Gravity.csv", ACCEL_S, sign * gravity(ACCEL_S))
    logger_table(folder / "GyroscopeUncalibrated.csv", GYRO_S, gyro(GYRO_S) + 0.1)
    return [
        logger_table(folder / "Gyroscope.csv", GYRO_S, gyro(GYRO_S)),
        logger_table(folder / "TotalAcceleration.csv", ACCEL_S, accel(ACCEL_S)),
    ]


def metawear(folder, sensor="8", scale=1):
    def table(kind, unit, time_s, values):
        header = ",".join(["epoc (ms),timestamp (+0200),elapsed (s)", *(f"{a}-axis ({unit})" for a in "xyz")])
        texts, stamps = [f"2024-05-01T14.30.{5 + t:06.3f}" for t in time_s], np.round((UNIX_S + time_s) * 1000)
        return save(folder / f"{sensor}_C4A7_{kind}.csv", header, stamps, texts, time_s - time_s[0], values)

    return [
        table("Gyroscope", "deg/s", GYRO_S, scale * np.degrees(gyro(GYRO_S))),
        table("Accelerometer", "g", ACCEL_S, accel(ACCEL_S) / G),
    ]


@pytest.mark.parametrize(("export", "start_s"), [(phyphox, 0), (sensor_logger, UNIX_S), (metawear, UNIX_S)])
def test_two_files_their_folder_and_its_zip_file_read_alike(tmp_path, export, start_s):
    files = export(tmp_path / "ride")
    with zipfile.ZipFile(tmp_path / "ride.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (tmp_path / "ride").rglob("*.csv"):
            archive.write(file, file.relative_to(tmp_path))
        archive.writestr("__MACOSX/ride/._Gyroscope.csv", b"\0\5")
    for given_paths in (files, files[::-1], tmp_path / "ride", tmp_path / "ride.zip"):
        imu = read_imu(given_paths)
        assert_right(imu, GYRO_S[4:], start_s)
        assert not imu.notes


def test_a_folder_of_two_sensors_needs_a_choice(tmp_path):
    metawear(tmp_path, "7", scale=2)
    first, _ = metawear(tmp_path, "8")
    with pytest.raises(InputError, match=r"holds the sensors '7 .*'8 .*--sensor"):
        read_imu(tmp_path)
    assert_right(read_imu(tmp_path, TableOptions(sensor="8")), GYRO_S[4:], UNIX_S)
    with pytest.raises(InputError, match="could both hold the gyroscope"):
        read_imu([first, tmp_path / "7_C4A7_Gyroscope.csv"])


@pytest.mark.parametrize(("facts", "sign"), [("ios,false", -1), ("ios,true", 1), ("android,false", 1)])
def test_gravity_is_added_where_a_phone_took_it_out(tmp_path, facts, sign):
    rates, total = sensor_logger(tmp_path, sign)
    total.unlink()
    (tmp_path / "Metadata.csv").write_text(f"version,platform,standardisation\n3,{facts}\n")
    assert_right(read_imu(tmp_path), GYRO_S[4:], UNIX_S)
    with pytest.raises(InputError, match=r"gravity has been taken out.*Gravity\.csv"):
        read_imu([rates, tmp_path / "Accelerometer.csv"])


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    rates, _ = phyphox(tmp_path / "one")
    with pytest.raises(InputError, match="clocks do not overlap"):
        read_imu([rates, metawear(tmp_path / "other")[1]])
    with pytest.raises(InputError, match=r"power\.csv: it adds nothing"):
        read_imu([rates, save(tmp_path / "power.csv", "time,watts", GYRO_S, GYRO_S)], need_accel=False)


def test_a_gap_in_the_accelerometer_is_not_bridged(tmp_path):
    kept = np.abs(ACCEL_S - 1.5) > 0.2
    other = save(tmp_path / "acc.csv", "time,x,y,z", ACCEL_S[kept], accel(ACCEL_S[kept]))
    imu = read_imu([save(tmp_path / "a.csv", "t,x (rad/s),y (rad/s),z (rad/s)", GYRO_S, gyro(GYRO_S)), other])
    assert np.diff(imu.time_s).max() == pytest.approx(0.42, abs=0.011)


def test_channels_that_take_turns_in_one_table_are_joined(tmp_path):
    rows = [[t, *gyro([t])[0], "", "", ""] for t in GYRO_S] + [
        [t, "", "", "", *accel(np.array([t]))[0]] for t in ACCEL_S
    ]
    assert_right(read_imu(save(tmp_path / "imu.csv", PLAIN, sorted(rows, key=lambda row: row[0]))), GYRO_S[4:])


APPLE = ",".join(
    ["accelerometerTimestamp_sinceReboot(s)", *(f"accelerometerAcceleration{a}(G)" for a in "XYZ")]
    + [f"gyroRotation{a}(rad/s)" for a in "XYZ"]
)
OTHER = "time,ax (G),ay (G),az (G),gx (rad/s),gy (rad/s),gz (rad/s)"


@pytest.mark.parametrize(
    ("header", "unit", "by_name", "sign", "warned"),
    [
        (APPLE, None, False, 1, True),
        (APPLE, "g", False, 1, True),
        (APPLE, "-g", False, 1, False),
        (APPLE, "g", True, -1, False),
        (OTHER, None, False, -1, False),
        (OTHER, "-g", False, 1, False),
        (OTHER, "-1g", True, 1, False),
    ],
)
def test_apples_sign(tmp_path, header, unit, by_name, sign, warned):
    options = TableOptions(units={"accel": unit} if unit else {}, overruling={"accel-unit"} if by_name else set())
    imu = read_imu(save(tmp_path / "foot.csv", header, GYRO_S, -accel(GYRO_S) / G, gyro(GYRO_S)), options)
    assert_right(imu, sign=sign)
    assert ["opposite sign" in note and "--accel-unit" in note for note in imu.notes] == [True] * warned


def test_of_two_accelerometers_the_wide_one_is_read_or_the_user_is_asked(tmp_path):
    def table(*kinds):
        names = ["S_5C1A_Timestamp_Unix_CAL", *(f"S_5C1A_{kind}_{a}_CAL" for kind in (*kinds, "Gyro") for a in "XYZ")]
        header = "\t".join(names) + "\n" + "\t".join(["ms", *["m/(s^2)"] * 6, *["deg/s"] * 3])
        values = accel(GYRO_S).clip(-10, 10), accel(GYRO_S), np.degrees(gyro(GYRO_S))
        return save(tmp_path / "imu.csv", header, 1000 * GYRO_S, *values, separator="\t")

    imu = read_imu(table("Accel_LN", "Accel_WR"), need_accel=False)
    assert_right(imu)
    assert "Accel_WR_X" in imu.notes[0]
    with pytest.raises(InputError, match=r"several accelerometers.*--accel-columns"):
        read_imu(table("Accel_Low", "Accel_High"), need_accel=False)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("emg", [False, True])
def test_delsys_with_a_rate_for_each_column_and_two_sensors(tmp_path, timed, emg):
    time_s, emg_s = np.arange(148) / 148.1481, np.arange(1259) / 1259.2593
    columns = []
    for sensor, scale in (("Avanti Sensor 1 (71042)", 2), ("Avanti Sensor 2 (71043)", 1)):
        channels = [("EMG 1", "mV", emg_s, emg_s)] * emg
        channels += [(f"ACC {a}", "G", time_s, accel(time_s)[:, i] / G) for i, a in enumerate("XYZ")]
        channels += [
            (f"GYRO {a}", "deg/s", time_s, scale * np.degrees(gyro(time_s)[:, i])) for i, a in enumerate("XYZ")
        ]
        first = len(columns)
        for name, unit, own_s, values in channels:
            columns += [["", "", f"{name} Time Series (s)", "", "", *own_s]] * timed
            columns.append(["", "", f"{name} ({unit})", f"{1 / own_s[1]:.4f} Hz", f"{own_s[1]:.6f} s", *values])
        columns[first][:2] = sensor, "sensor mode: 65"
    padded = [column + [""] * (max(map(len, columns)) - len(column)) for column in columns]
    path = save(tmp_path / "trial.csv", "Application:, Trigno Discover (1.7.0)", *padded, separator=", ")
    for sensor in ("71043", "Avanti Sensor 2"):
        imu = read_imu(path, TableOptions(sensor=sensor))
        assert_right(imu, time_s)
        assert not imu.notes


@pytest.mark.parametrize(
    "form", ["2024-5-1 12:30:{s}:{ms}", "2024-5-1 12:30:{s}.{ms}", "2024-05-01 12:30:{s}.{decimals}"]
)
def test_milliseconds_without_padding(tmp_path, form):
    parts = [divmod(5007 + 10 * row, 1000) for row in range(len(GYRO_S))]
    stamps = [form.format(s=s, ms=ms, decimals=f"{ms:03d}".rstrip("0")) for s, ms in parts]
    assert_right(
        read_imu(save(tmp_path / "imu.txt", PLAIN, stamps, gyro(GYRO_S), accel(GYRO_S))), start_s=UNIX_S + 0.007
    )


def test_a_count_of_frames_is_not_read_as_milliseconds(tmp_path):
    stamps = [f"12:30:{row // 50:02d}:{row % 50:02d}" for row in range(len(GYRO_S))]
    with pytest.raises(InputError, match=r"not milliseconds.*--rate"):
        read_imu(save(tmp_path / "imu.txt", PLAIN, stamps, gyro(GYRO_S), accel(GYRO_S)))


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), unit=st.sampled_from([("time (s)", 1, 4), ("time", 1000, 0)]), lossy=st.booleans())
def test_samples_stamped_in_bursts_get_their_own_times_back(tmp_path_factory, seed, unit, lossy):
    random, (name, per_s, digits) = np.random.default_rng(seed), unit
    bursts = np.split(np.arange(1500), np.cumsum(random.integers(3, 11, 500)))[:150]
    if lossy:
        del bursts[100], bursts[40]
    late_s = random.uniform(-0.003, 0.003, len(bursts))
    late_s[[20, 70]] += 0.02  # sent twice
    stamps_s = np.concatenate(
        [100 + b[-1] / 100 + s + 1e-4 * np.arange(len(b)) for b, s in zip(bursts, late_s, strict=True)]
    )
    time_s, path = np.concatenate(bursts) / 100, tmp_path_factory.getbasetemp() / "bursts.csv"
    imu = read_imu(save(path, name + PLAIN[8:], np.round(stamps_s * per_s, digits), gyro(time_s), accel(time_s)))
    np.testing.assert_allclose(imu.time_s, 100 + time_s, atol=0.002)
    assert "spread evenly" in imu.notes[-1]


def test_workbooks(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "ride.xlsx")
        return tmp_path / "ride.xlsx"

    names, values = PLAIN.split(","), np.column_stack([GYRO_S, gyro(GYRO_S), accel(GYRO_S)]).tolist()
    dated = [[datetime(2024, 5, 1, 12, 30, 5) + timedelta(seconds=row[0]), *row[1:]] for row in values]
    path = workbook(About=[["Rider", "A"]], Data=[["Trial 3"], [], ["time", *names[1:]], *dated])
    assert_right(read_imu(path), start_s=UNIX_S)
    assert len(read_table(path)) == len(values)
    rates = [names[:4], *(row[:4] for row in values)]
    forces = [[names[0], *names[4:]], *np.column_stack([ACCEL_S, accel(ACCEL_S)]).tolist()]
    assert_right(read_imu(workbook(Gyroscope=rates, Accelerometer=forces)), GYRO_S[4:])
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        read_imu(path)


def test_a_zip_file_past_the_limit_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "MAX_TABLE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "ride.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Gyroscope.csv", "0" * 2**21)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_imu(tmp_path / "ride.zip")


@pytest.mark.parametrize(("separator", "form"), [(",", "({:.8f})"), ("  ", "({:.8f})"), (",", "{:.8f}-")])
def test_negative_numbers_as_spreadsheets_write_them(tmp_path, separator, form):
    cells = [[form.format(-v) if v < 0 else f"{v:.8f}" for v in row] for row in np.c_[gyro(GYRO_S), accel(GYRO_S)]]
    assert_right(
        read_imu(save(tmp_path / "imu.csv", PLAIN.replace(",", separator), GYRO_S, cells, separator=separator))
    )


@pytest.mark.parametrize("column", [2, 6])
def test_a_column_that_is_wholly_empty_is_named(tmp_path, column):
    cells = np.column_stack([GYRO_S, gyro(GYRO_S), accel(GYRO_S)]).astype(object)
    cells[:, column] = ""
    with pytest.raises(InputError, match=rf"column {column + 1} \('{PLAIN.split(',')[column][:2]}.* is empty"):
        read_imu(save(tmp_path / "imu.csv", PLAIN, cells), need_accel=False)
    with pytest.raises(InputError, match=rf"column {column + 1} .* is empty"):
        read_wrenches(
            save(tmp_path / "seat.csv", "t,Fx (N),Fy (N),Fz (N),Tx (Nm),Ty (Nm),Tz (Nm)", cells), TableOptions()
        )
