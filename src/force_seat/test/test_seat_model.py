import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from force_seat.seat import SeatModel
from rider_model.errors import InputError
from rider_model.samples import LoadCellSample, WrenchSample
from rider_model.typical_rig import Measurements, typical_rig
from rider_model.zeros import Zero, with_zeros


@pytest.fixture(scope="module")
def rig():
    return typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))


def sensed(rig, force_n, point_m):
    """The six numbers of the seat sensor when a force acts at a point of the saddle's surface."""
    arm_m = np.add(rig.bicycle.saddle, [*point_m, 0]) - rig.seat.xyz
    to_sensor = Rotation.from_euler("xyz", rig.seat.rpy_deg, degrees=True).inv()
    return np.concatenate([to_sensor.apply(force_n), to_sensor.apply(np.cross(arm_m, force_n))])


def cells_n(rig, down_n, point_m):
    cells = rig.load_cells
    xs_m, ys_m = np.array([cells.length, 0, 0]) - cells.rear_offset, [0, cells.width / 2, -cells.width / 2]
    return np.linalg.solve([[1, 1, 1], xs_m, ys_m], down_n * np.array([1, *point_m]))


def wrench(time_s, six):
    return WrenchSample(time_s, np.array(six[:3], float), np.array(six[3:], float))


def step(model, rig, time_s, force_n=(0, 0, -400), point_m=(0.03, 0.01), bar_n=(0, 0, 0), offset=0.0):
    loads = model.add("seat", wrench(time_s, sensed(rig, force_n, point_m) + offset))
    loads += model.add("load_cells", LoadCellSample(time_s, cells_n(rig, -force_n[2], point_m) + offset))
    loads += model.add("handlebar", wrench(time_s, np.array([*bar_n, 0, 0, 0]) + offset))
    return loads[-1] if loads else None


def seat_alone(rig, readings, overloaded=False):
    model = SeatModel(replace(rig, load_cells=None, handlebar=None))
    return [load for n, six in enumerate(readings) for load in model.add("seat", wrench(n / 50, six), overloaded)]


def pressing(forces_n):
    return [[0, 0, force_n, 0, 0, 0] for force_n in forces_n]


def hold(model, rig, start_s, **load):
    return [step(model, rig, start_s + n / 50, **load) for n in range(60)][-1]


def with_seat(rig, **keys):
    return replace(rig, seat=replace(rig.seat, **keys))


@given(
    force_n=st.tuples(st.floats(-100, 100), st.floats(-100, 100), st.floats(-900, -30)),
    point_m=st.tuples(st.floats(-0.04, 0.1), st.floats(-0.05, 0.05)),
    has_cells=st.booleans(),
)
def test_a_point_load_is_recovered(rig, force_n, point_m, has_cells):
    bar_n = np.array([25.0, 0.0, -120.0])
    load = step(SeatModel(rig if has_cells else replace(rig, load_cells=None)), rig, 0.0, force_n, point_m, bar_n)
    assert load.seat_force_n == pytest.approx(force_n, abs=1e-9)
    assert load.seat_torque_nm == pytest.approx(np.cross([*point_m, 0], force_n), abs=1e-9)
    assert load.pressure_centre_m == pytest.approx(point_m, abs=1e-9)
    assert (load.saddle_share, load.bar_share) == pytest.approx(np.array([-force_n[2], 120]) / rig.rider.mass / 9.81)
    pivot_m = np.array([rig.rider.hip[0], 0, rig.bicycle.saddle[2]])
    points_m = np.array([np.add(rig.bicycle.saddle, [*point_m, 0]), rig.handlebar.xyz])
    on_rider_nm = np.cross(points_m - pivot_m, -np.array([force_n, bar_n])).sum(axis=0)
    assert load.trunk_torque_nm == pytest.approx(on_rider_nm[:2], abs=1e-9)


def test_no_load_has_no_centre_of_pressure(rig):
    for used in (rig, replace(rig, load_cells=None)):
        load = step(SeatModel(used), rig, 0.0, force_n=(0, 0, 0))
        assert np.isnan(load.pressure_centre_m).all() and not load.seated
        assert load.trunk_torque_nm == pytest.approx(0)


def test_without_a_bar_its_values_and_the_pitch_torque_are_empty(rig):
    load = step(SeatModel(replace(rig, handlebar=None)), rig, 0.0)
    assert np.isnan([*load.bar_force_n, load.bar_share, load.trunk_torque_nm[1]]).all()
    assert load.trunk_torque_nm[0] == pytest.approx(4.0) and load.seated


def test_silent_cells_and_bar_are_not_held(rig):
    model = SeatModel(rig)
    hold(model, rig, 0.0)
    loads = [
        load
        for n in range(50)
        for load in model.add("seat", wrench(1.2 + n / 50, sensed(rig, (0, 0, -400), (0.08, 0))))
    ]
    assert len(loads) == 50
    assert loads[-1].pressure_centre_m == pytest.approx([0.08, 0]) and math.isnan(loads[-1].bar_share)
    assert {notice.source for notice in model.take_notices()} == {"load_cells", "handlebar"}


def test_standing_has_hysteresis_and_ignores_a_bump(rig):
    model, weight_n = SeatModel(rig), rig.rider.mass * 9.81
    spells = [(0.5, 20), (0.0, 2), (0.5, 20), (0.17, 20), (0.02, 20), (0.17, 20), (0.5, 5), (0.0, 5), (0.5, 20)]
    times_s, seated = iter(np.arange(999) / 50), []
    for share, count in spells:
        seated.append([step(model, rig, next(times_s), (0, 0, -share * weight_n)).seated for _ in range(count)][-1])
    assert seated == [True, True, True, True, False, False, False, False, True]


def test_tare_removes_offsets_and_its_keys_do_the_same_from_a_rig_file(rig):
    model = SeatModel(rig)
    hold(model, rig, 0.0, force_n=(0, 0, 0), offset=7.0)
    zeros = [Zero(*entry) for entry in model.unloaded_readings().items()]
    for zero in zeros:
        model.set_zero(zero)
    stored = with_zeros(rig, zeros)
    for tared in (model, SeatModel(stored)):
        load = hold(tared, rig, 1.2, offset=7.0)
        assert load.seat_force_n == pytest.approx([0, 0, -400]) and load.bar_force_n == pytest.approx(0)
        assert load.pressure_centre_m == pytest.approx([0.03, 0.01])


def test_tare_is_refused_when_it_would_be_wrong(rig):
    model = SeatModel(rig)
    with pytest.raises(InputError, match="seat is silent"):
        model.unloaded_readings()
    hold(model, rig, 0.0)
    with pytest.raises(InputError, match="as if someone sat"):
        model.unloaded_readings()
    for n in range(60):
        step(model, rig, 1.2 + n / 50, force_n=(0, 0, -9), bar_n=(0, 0, n))
    with pytest.raises(InputError, match="handlebar: the load is changing"):
        model.unloaded_readings()
    assert step(model, rig, 2.5).seat_force_n[2] == pytest.approx(-400)


def test_sitting_upright_then_gives_no_trunk_torque(rig):
    model = SeatModel(rig)
    hold(model, rig, 0.0, force_n=(0, 0, 0))
    with pytest.raises(InputError, match="nobody is seated"):
        model.upright_point()
    hold(model, rig, 1.2)
    hold(model, rig, 2.4, bar_n=(0, 0, -100))
    with pytest.raises(InputError, match="hands off"):
        model.upright_point()
    assert abs(hold(model, rig, 3.6).trunk_torque_nm).min() > 3
    model.set_zero(Zero(*model.upright_point().popitem()))
    for calibrated in (model, SeatModel(with_seat(rig, upright_point=(0.03, 0.01)))):
        assert step(calibrated, rig, 4.8).trunk_torque_nm == pytest.approx(0, abs=1e-9)


def test_the_calibration_matrix_undoes_crosstalk_after_the_tare(rig):
    crosstalk = np.eye(6) + np.random.default_rng(0).normal(0, 0.05, (6, 6))
    calibrated = with_seat(rig, calibration=np.linalg.inv(crosstalk).tolist(), tare=(3.0,) * 6)
    (load,) = seat_alone(calibrated, [crosstalk @ sensed(rig, (10, 20, -400), (0, 0)) + 3])
    assert [*load.seat_force_n, *load.seat_torque_nm] == pytest.approx([10, 20, -400, 0, 0, 0], abs=1e-9)


def test_saturation_by_range_and_by_the_sensors_flag(rig):
    loads = seat_alone(with_seat(rig, range=(500, 500, 500, 50, 50, 50)), pressing([-400, -500, -400]))
    assert [load.saturated for load in loads] == [False, True, False]
    assert seat_alone(rig, pressing([-400]), overloaded=True)[0].saturated
    model = SeatModel(replace(rig, load_cells=replace(rig.load_cells, range=(100, 100, 100))))
    assert step(model, rig, 0.0).saturated
    assert [(notice.source, notice.message[:9]) for notice in model.take_notices()] == [("load_cells", "saturated")]


@pytest.mark.parametrize(("limit_n", "flagged"), [(-520, True), (-900, False)])
def test_saturation_by_a_flat_top_even_after_a_wild_sample(rig, limit_n, flagged):
    loads = seat_alone(rig, pressing([-5000.0, *np.maximum(-400 - 200 * np.sin(np.arange(200) / 8), limit_n)]))
    assert any(load.saturated for load in loads) == flagged and not loads[136].saturated


@pytest.mark.parametrize(("bar_hz", "phase_s"), [(50, 0.0), (80, 0.004), (200, 0.001)])
def test_the_bar_is_read_at_the_seats_time(rig, bar_hz, phase_s):
    model = SeatModel(replace(rig, load_cells=None))
    events = [(t, "seat", wrench(t, [0, 0, -400, 0, 0, 0])) for t in np.arange(50) / 50]
    events += [
        (t + 1e-3, "handlebar", wrench(t, [100 * t, 0, 0, 0, 0, 0])) for t in phase_s + np.arange(bar_hz) / bar_hz
    ]
    loads = [load for _, *event in sorted(events, key=lambda event: event[0]) for load in model.add(*event)]
    assert [load.bar_force_n[0] for load in loads[1:]] == pytest.approx(2 * np.arange(1, 50))


def test_a_seat_whose_stamps_stand_still_is_named(rig):
    model = SeatModel(rig)
    assert sum(step(model, rig, 0.0) is not None for _ in range(60)) == 1
    assert "stamps do not advance" in model.take_notices()[0].message


def test_bad_samples_are_dropped_and_a_loop_is_followed(rig):
    model = SeatModel(rig)
    hold(model, rig, 100.0)
    assert model.add("seat", wrench(101.2, [0, math.inf, 0, 0, 0, 0])) == []
    times_s = [math.nan, 101.22, 101.22, 9999.0, 101.24, 100.0, 100.02, 100.04]
    assert [step(model, rig, t) is not None for t in times_s] == [False, True, False, False, True, False, False, True]
    messages = " ".join(notice.message for notice in model.take_notices())
    assert "NaN or infinity" in messages and "another clock: 1" in messages
