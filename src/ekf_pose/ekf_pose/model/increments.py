"""Preintegration: what the IMUs and encoders have measured since the filter's last step, summed tick by tick.

Each IMU's sums are in the axes that it had at that step.
"""

import casadi as ca

from ekf_pose import tuning
from ekf_pose.model.variables import Layout, matrix, present
from rider_model import symbolic
from rider_model.samples import ENCODERS, IMUS, TICK_S
from rider_model.symbolic import Expr, vector

TICK_SIZE = 6 * len(IMUS) + len(ENCODERS)  # all gyros, all accelerometers, the encoders
NEVER_S = 1e3
SUMS = ("velocity", "position", "lost_s", "accel_lost_s", "gyro_sum")


class Increments(Layout):
    """The running sums, and the newest values, which outlast a step.

    The first `light_size` entries are enough to carry the pose forward.
    """

    def __init__(self, imus: tuple[str, ...]) -> None:
        super().__init__(elapsed_s=1, encoders=3, encoder_rates=3, encoder_silence_s=3)
        self.imus = imus
        self._add_for_each(turn=9, velocity=3, position=3, gyro=3, force=3)
        self._add_for_each(silence_s=1, accel_silence_s=1, lost_s=1, accel_lost_s=1)
        self.light_size = self.size
        self._add_for_each(gyro_sum=3, gyro_before=3, force_change=3, force_bend=3, vibration=1)
        self.add("wheel_roughness", 1)
        self.add("wheel_rate_before", 1)

    def _add_for_each(self, **sizes: int) -> None:
        for imu in self.imus:
            for name, size in sizes.items():
                self.add(f"{imu}.{name}", size)

    def blank(self) -> Expr:
        values = {name: ca.SX.zeros(self[name].numel()) for name in self.at}
        values |= {name: values[name] + NEVER_S for name in self.at if name.endswith("silence_s")}
        return self._emptied(values)

    def emptied(self) -> Expr:
        """The increments at the start of the next step."""
        return self._emptied({name: self[name] for name in self.at})

    def _emptied(self, values: dict[str, Expr]) -> Expr:
        values |= {"elapsed_s": 0, "wheel_rate_before": values["encoder_rates"][2]}
        for imu in self.imus:
            values |= {f"{imu}.{name}": ca.SX.zeros(self[f"{imu}.{name}"].numel()) for name in SUMS}
            values |= {f"{imu}.turn": ca.SX.eye(3), f"{imu}.gyro_before": values[f"{imu}.gyro"]}
        return self.pack(values)

    def has(self, encoder: str) -> Expr:
        return self["encoder_silence_s"][ENCODERS.index(encoder)] < tuning.COAST_S

    def advanced(
        self, tick: Expr, errors: dict[str, tuple[Expr, Expr, Expr]], guesses: dict[str, tuple[Expr, Expr]]
    ) -> Expr:
        """The increments one tick later.

        `errors` holds each IMU's gyro bias, gyro scale error and accelerometer bias. `guesses` holds what a silent
        gyro and accelerometer would read, where anything better than their last values is known.
        """
        values = self._encoders_after(tick[-len(ENCODERS) :]) | {"elapsed_s": self["elapsed_s"] + TICK_S}
        for imu in self.imus:
            gyro, accel = (tick[3 * (IMUS.index(imu) + first) :][:3] for first in (0, len(IMUS)))
            values |= self._imu_after(imu, gyro, accel, errors[imu], guesses.get(imu))
        return self.pack(values)

    def _encoders_after(self, readings: Expr) -> dict[str, Expr]:
        angles, rates, silences, surprises = [], [], [], []
        for index, reading in enumerate(ca.vertsplit(readings)):
            angle, rate, silence_s = (self[name][index] for name in ("encoders", "encoder_rates", "encoder_silence_s"))
            heard, coasting = present(reading), silence_s < tuning.COAST_S
            coasted = angle + rate * TICK_S
            surprise = ca.if_else(ca.logic_and(heard, coasting), (reading - coasted) / (silence_s + TICK_S), 0)
            # More than any rider can do in a tick: the encoder was zeroed.
            surprises.append(ca.if_else(ca.fabs(surprise) < (30, 30, 100)[index], surprise, 0))
            angles.append(ca.if_else(heard, reading, coasted))
            rates.append(ca.if_else(coasting, rate + tuning.RATE_GAIN * surprises[-1], 0))
            silences.append(ca.if_else(heard, 0, silence_s + TICK_S))
        roughness = self["wheel_roughness"]
        return {
            "encoders": vector(*angles),
            "encoder_rates": vector(*rates),
            "encoder_silence_s": vector(*silences),
            "wheel_roughness": roughness + tuning.SLOW_GAIN * ((tuning.RATE_GAIN * surprises[2]) ** 2 - roughness),
            "wheel_rate_before": self["wheel_rate_before"],
        }

    def _imu_after(
        self, imu: str, gyro: Expr, accel: Expr, errors: tuple[Expr, Expr, Expr], guess: tuple[Expr, Expr] | None
    ) -> dict[str, Expr]:
        old = {name.partition(".")[2]: self[name] for name in self.at if name.startswith(f"{imu}.")}
        gyro_bias, gyro_scale, accel_bias = errors
        has_gyro = present(gyro)
        has_accel = ca.logic_and(has_gyro, present(accel))
        silence_s = ca.if_else(has_gyro, 0, old["silence_s"] + TICK_S)
        accel_silence_s = ca.if_else(has_accel, 0, old["accel_silence_s"] + TICK_S)
        steady, accel_steady = silence_s < tuning.HOLD_S, old["accel_silence_s"] < tuning.HOLD_S
        missing = [old["gyro"], old["force"]]
        if guess:
            missing = [ca.if_else(steady, missing[0], guess[0]), ca.if_else(accel_steady, missing[1], guess[1])]
        gyro, force = ca.if_else(has_gyro, gyro, missing[0]), ca.if_else(has_accel, accel - accel_bias, missing[1])

        mean_gyro = (ca.if_else(old["silence_s"] < NEVER_S, old["gyro"], gyro) + gyro) / 2
        before = matrix(old["turn"])
        turn = before @ symbolic.turn((mean_gyro * (1 - gyro_scale) - gyro_bias) * TICK_S)
        gained = (before @ old["force"] + turn @ force) * (TICK_S / 2)
        # A third difference passes little of the frame's own ringing, and much of what is white, or aliased into white.
        change = force - old["force"]
        bend = change - old["force_change"]
        white_m2_s4 = ca.fmin(ca.sumsqr(bend - old["force_bend"]) / (3 * 20), 25) * accel_steady
        values = {
            "turn": turn.T,  # stored row by row
            "velocity": old["velocity"] + gained,
            "position": old["position"] + (old["velocity"] + gained / 2) * TICK_S,
            "gyro": gyro,
            "force": force,
            "silence_s": silence_s,
            "accel_silence_s": accel_silence_s,
            "lost_s": old["lost_s"] + TICK_S * (1 - steady),
            "accel_lost_s": old["accel_lost_s"] + TICK_S * (1 - accel_steady),
            "gyro_sum": old["gyro_sum"] + mean_gyro * TICK_S,
            "gyro_before": old["gyro_before"],
            "force_change": change * accel_steady,
            "force_bend": bend * accel_steady,
            "vibration": old["vibration"] + tuning.SLOW_GAIN * (white_m2_s4 - old["vibration"]),
        }
        return {f"{imu}.{name}": value for name, value in values.items()}
