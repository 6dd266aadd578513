"""From the seat, load-cell and handlebar sensors to the loads between rider and bicycle.

The seat frame has the bicycle's axes and its origin at `bicycle.saddle`. After Zhang, Chen and Yi (2013), II-D.
"""

import math
from collections import deque

import numpy as np

from force_seat.gauge import SAME_S, Gauge
from force_seat.posture import Posture
from force_seat.tuning import (
    FRESH_S,
    JUMP_S,
    MAX_REPEATS,
    MIN_LOAD_N,
    STILL_S,
    TARE_SHARE,
    UPRIGHT_BAR_SHARE,
    UPRIGHT_SD_M,
    WAIT_S,
)
from rider_model.errors import InputError, Level, Notice
from rider_model.notice_log import NoticeLog
from rider_model.rig import ForceSensor, Rig
from rider_model.rotations import GRAVITY_M_S2, Array, from_rpy_deg, skew
from rider_model.samples import LoadCellSample, SeatLoad, WrenchSample
from rider_model.zeros import Values, Zero

SOURCES = ("seat", "load_cells", "handlebar")


class SeatModel:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._weight_n = rig.rider.mass * GRAVITY_M_S2
        self._notices = NoticeLog()
        self._gauges: dict[str, Gauge] = {}
        if rig.seat:
            self._gauges["seat"] = self._wrench_gauge("seat", rig.seat)
        if rig.load_cells:
            self._gauges["load_cells"] = Gauge("load_cells", 3, rig.load_cells.tare, rig.load_cells.range)
        if rig.handlebar:
            self._gauges["handlebar"] = self._wrench_gauge("handlebar", rig.handlebar)
        saddle_m = np.array(rig.bicycle.saddle)
        self._seat_bar_m = np.array(rig.handlebar.xyz) - saddle_m if rig.handlebar else np.zeros(3)
        self._below_hips_m = (rig.rider.hip[0] - saddle_m[0], 0.0)
        self.upright_point_m: Values = (rig.seat and rig.seat.upright_point) or self._below_hips_m
        self._doubted_s: list[float] = []
        self._strays = self._repeats = 0
        self._restart(math.nan)

    def add(self, source: str, sample: WrenchSample | LoadCellSample, overloaded: bool = False) -> list[SeatLoad]:
        """Take a sample of one of SOURCES, with the sensor's own overload flag. Returns the loads now complete.

        Each seat sample gives one load, once the other sensors have reached its time or WAIT_S has passed.
        """
        gauge, time_s = self._gauges.get(source), sample.time_s
        if gauge is None or (source == "seat" and not self._in_order(time_s)):
            return []
        if isinstance(sample, LoadCellSample):
            reading = sample.forces_n.tolist()
        elif source == "seat":
            reading = sample.force_n.tolist() + sample.torque_nm.tolist()
        else:
            reading = [float(sample.force_n[0]), 0.0, float(sample.force_n[2]), 0.0, 0.0, 0.0]
        if self._keep(gauge, time_s, reading, overloaded) and source == "seat":
            self._last_s = time_s
            self._waiting_s.append(time_s)
        loads = []
        while self._waiting_s and self._is_complete(self._waiting_s[0]):
            loads.append(self._load(self._waiting_s.popleft()))
        return loads

    def unloaded_readings(self) -> dict[str, Values]:
        """By rig key, the tares that take the last second as no load: of every sensor or of none."""
        gauges = self._gauges.values()
        if not gauges:
            raise InputError("the rig file lists no force sensor. Add a `seat` section.")
        newest_s = max(gauge.newest_s for gauge in gauges)
        for gauge in gauges:
            if not newest_s - gauge.newest_s < STILL_S:
                raise InputError(f"{gauge.key} is silent, so nothing was tared. Check the sensor and try again.")
        limit_n = TARE_SHARE * self._weight_n
        return {f"{gauge.key}.tare": tuple(gauge.unloaded_reading(limit_n).tolist()) for gauge in gauges}

    def upright_point(self) -> dict[str, Values]:
        """By rig key, the last second's centre of pressure."""
        loads = self._recent
        if not loads or loads[-1].time_s - loads[0].time_s < STILL_S / 2:
            raise InputError("seat: the upright point needs a second of readings. Check the sensor and try again.")
        centres_m = np.array([load.pressure_centre_m for load in loads])
        if not all(load.seated and not load.saturated for load in loads) or np.isnan(centres_m).any():
            raise InputError("seat: nobody is seated, or a sensor is saturated. Sit upright and try again.")
        if centres_m.std(axis=0).max() > UPRIGHT_SD_M:
            raise InputError("seat: the rider is moving. Sit still for a second and try again.")
        if any(abs(load.bar_share) > UPRIGHT_BAR_SHARE for load in loads):
            raise InputError("handlebar: it carries weight. Sit upright with hands off the bar and try again.")
        return {"seat.upright_point": tuple(centres_m.mean(axis=0).tolist())}

    def set_zero(self, zero: Zero) -> None:
        """The zeros of other sensors are ignored."""
        value = zero.value_in(self._rig)
        if zero.key == "seat.upright_point":
            self.upright_point_m = value or self._below_hips_m
        elif gauge := self._gauges.get(zero.section):
            gauge.tare = np.zeros_like(gauge.tare) if value is None else np.array(value)

    def take_notices(self) -> list[Notice]:
        return self._notices.take()

    def _is_complete(self, time_s: float) -> bool:
        if self._last_s - time_s >= WAIT_S:
            return True
        # A sensor that has fallen silent is not waited for.
        oldest_s = -math.inf if time_s == self._first_s else time_s - FRESH_S
        return not any(oldest_s <= gauge.newest_s < time_s - SAME_S for gauge in self._gauges.values())

    def _load(self, time_s: float) -> SeatLoad:
        wrench, cells, bar = (self._near(self._gauges.get(source), time_s) for source in SOURCES)
        assert wrench is not None
        bar_force_n = np.full(3, math.nan) if bar is None else bar[0][:3]
        share = -float(wrench[0][2]) / self._weight_n
        load = SeatLoad(
            time_s=time_s,
            seat_force_n=wrench[0][:3],
            seat_torque_nm=wrench[0][3:],
            bar_force_n=bar_force_n,
            pressure_centre_m=self._pressure_centre_m(wrench[0], None if cells is None else cells[0]),
            trunk_torque_nm=self._trunk_torque_nm(wrench[0], bar_force_n),
            saddle_share=share,
            bar_share=-float(bar_force_n[2]) / self._weight_n,
            seated=self._posture.seated(time_s, share),
            saturated=any(found[1] for found in (wrench, cells, bar) if found),
        )
        self._recent.append(load)
        while time_s - self._recent[0].time_s > STILL_S:
            self._recent.popleft()
        return load

    def _wrench_gauge(self, key: str, sensor: ForceSensor) -> Gauge:
        """A gauge whose matrix also moves the wrench into the seat frame."""
        bike_R_sensor = from_rpy_deg(sensor.rpy_deg)
        arm = skew(np.subtract(sensor.xyz, self._rig.bicycle.saddle))
        to_seat = np.block([[bike_R_sensor, np.zeros((3, 3))], [arm @ bike_R_sensor, bike_R_sensor]])
        gauge = Gauge(key, 6, sensor.tare, sensor.range, sensor.calibration)
        gauge.matrix = to_seat @ gauge.matrix
        return gauge

    def _restart(self, time_s: float) -> None:
        self._first_s = time_s
        self._last_s = math.nan
        self._waiting_s: deque[float] = deque()
        self._posture = Posture()
        self._recent: deque[SeatLoad] = deque()

    def _in_order(self, time_s: float) -> bool:
        """Drop repeats and stray stamps; follow a jump in time once three samples agree on it."""
        if not math.isfinite(time_s):
            return True  # counted with the other values that are not finite
        if math.isnan(self._last_s):
            self._first_s = time_s
            return True
        doubted_s = self._doubted_s
        jumped = abs(time_s - self._last_s) > JUMP_S
        if doubted_s and not (jumped and 0 <= time_s - doubted_s[-1] < JUMP_S):
            self._strays += len(doubted_s)
            doubted_s.clear()
            message = f"dropped samples stamped on another clock: {self._strays} so far."
            self._notices.add("seat", "stray", message, self._last_s)
        self._repeats = 0 if time_s > self._last_s else self._repeats + 1
        if self._repeats % MAX_REPEATS == MAX_REPEATS - 1:
            message = "its stamps do not advance, so its samples are dropped. Make its driver stamp each one."
            self._notices.add("seat", "stuck", message, time_s, Level.ERROR)
            self._notices.release()  # no time passes for the log either
        if not jumped:
            return time_s > self._last_s
        doubted_s.append(time_s)
        if len(doubted_s) < 3:
            return False
        doubted_s.clear()
        self._restart(time_s)
        return True

    def _keep(self, gauge: Gauge, time_s: float, reading: list[float], overloaded: bool) -> bool:
        if gauge.add(time_s, reading, overloaded):
            return True
        message = f"dropped samples holding NaN or infinity: {gauge.dropped} so far."
        self._notices.add(gauge.key, "finite", message, time_s if math.isfinite(time_s) else self._last_s)
        return False

    def _near(self, gauge: Gauge | None, time_s: float) -> tuple[Array, bool] | None:
        if gauge is None:
            return None
        found = gauge.near(time_s)
        if found is None and time_s - self._first_s > JUMP_S and abs(time_s - gauge.newest_s) > JUMP_S:
            message = "no samples near the seat's in time. Check its link, its topic and its clock."
            self._notices.add(gauge.key, "silent", message, time_s, Level.ERROR)
        elif found and found[1]:
            self._notices.add(gauge.key, "range", "saturated: the true load is larger than it reads.", time_s)
        return found

    def _pressure_centre_m(self, wrench: Array, cells_n: Array | None) -> Array:
        """From the load cells; without them, where the seat's wrench pierces the saddle's surface."""
        _, _, fz_n, mx_nm, my_nm, _ = wrench.tolist()
        layout = self._rig.load_cells
        if layout and cells_n is not None:
            front_n, left_n, right_n = cells_n.tolist()
            total_n = front_n + left_n + right_n
            if total_n >= MIN_LOAD_N and -fz_n >= MIN_LOAD_N:
                x_m = layout.length * front_n / total_n - layout.rear_offset
                return np.array([x_m, layout.width * (left_n - right_n) / (2 * total_n)])
        elif -fz_n >= MIN_LOAD_N:
            return np.array([-my_nm / fz_n, mx_nm / fz_n])
        return np.full(2, math.nan)

    def _trunk_torque_nm(self, wrench: Array, bar_force_n: Array) -> Array:
        """The moment that saddle and bar exert on the rider, about the upright sitting point."""
        _, _, fz_n, mx_nm, my_nm, _ = wrench.tolist()
        x_m, y_m = self.upright_point_m
        bar_x_n, bar_y_n, bar_z_n = bar_force_n.tolist()
        arm_x_m, arm_y_m, arm_z_m = (self._seat_bar_m - (x_m, y_m, 0.0)).tolist()
        # The hands push near the centre plane, so the bar hardly matters about x; about y it is most of the moment.
        bar_about_x_nm = 0.0 if math.isnan(bar_z_n) else arm_y_m * bar_z_n - arm_z_m * bar_y_n
        bar_about_y_nm = arm_z_m * bar_x_n - arm_x_m * bar_z_n
        return np.array([-(mx_nm - y_m * fz_n + bar_about_x_nm), -(my_nm + x_m * fz_n + bar_about_y_nm)])
