"""Whether the seat's and the bar's loads are what a rider of this weight gives."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from rider_checks import tuning
from rider_checks.finding import Finding
from rider_checks.history import finite_median
from rider_model.samples import SeatLoad


class LoadChecks:
    def __init__(self) -> None:
        self._loads: deque[SeatLoad] = deque(maxlen=150)
        self.ever_loaded = False

    def add(self, load: SeatLoad) -> None:
        if not self._loads or abs(load.time_s - self._loads[-1].time_s) > tuning.KEEP_LOAD_EVERY_S:
            self._loads.append(load)

    def check(self, ridden_s: float, seated: bool) -> Iterator[Finding]:
        """`ridden_s` is for how much of the recent past the rider has been pedalling or rolling.

        `seated` says that the other sensors show a rider on the saddle.
        """
        if len(self._loads) < tuning.LEAST_LOADS:
            return
        share, bar_share, across_m = np.array(
            [(load.saddle_share, load.bar_share, load.pressure_centre_m[1]) for load in self._loads]
        ).T
        force_n = np.array([load.seat_force_n for load in self._loads])
        usual, mean_n = finite_median(share), force_n.mean(axis=0)
        self.ever_loaded |= bool(np.quantile(share, 0.9) > tuning.SEATED_SHARE)
        if usual < -tuning.SEATED_SHARE:
            mend = "The wrench is what the rider applies: reverse its sign, correct seat.rpy_deg, or tare it unloaded."
            yield Finding("seat", "sign", f"it is pulled up with {-usual:.0%} of the rider's weight. {mend}")
        elif usual > tuning.MOST_SEAT_SHARE:
            mend = "Give newtons, tare it unloaded, and check rider.mass."
            yield Finding("seat", "size", f"it carries {usual:.0%} of the rider's weight. {mend}")
        elif np.hypot(*mean_n[:2]) > max(0.8 * abs(mean_n[2]), 100):
            yield Finding("seat", "turned", "it is pushed sideways or lengthways, not down. Correct seat.rpy_deg.")
        elif not self.ever_loaded and seated and ridden_s > tuning.SEATED_S:
            mend = "Unless the rider stood all along: give newtons, and tare it with nobody on it."
            yield Finding(
                "seat", "size", f"it carries only {usual:.0%} of the rider's weight. {mend}", upsets_angles=False
            )
        elif usual > tuning.SEATED_SHARE:
            bar = finite_median(bar_share[share > tuning.SEATED_SHARE])
            if bar > tuning.BAR_SHARES[1] or (bar < tuning.BAR_SHARES[0] and ridden_s > 5):
                mend = "Give the newtons that the rider applies, check handlebar.rpy_deg, and tare it unloaded."
                yield Finding("handlebar", "size", f"it carries {bar:.0%} of the seated rider's weight. {mend}")
            # Weight on the left turns the saddle the negative way about x.
            torque_nm = np.array([load.seat_torque_nm[0] for load in self._loads])
            both = np.array([across_m, -torque_nm])[:, np.isfinite(across_m + torque_nm)]
            if (
                both.shape[1] >= tuning.LEAST_LOADS
                and (both.std(axis=1) > (0.003, 1)).all()
                and np.corrcoef(both)[0, 1] < -0.7
            ):
                mend = "Exchange the two cells' names or channels, or correct seat.rpy_deg."
                message = f"left and right disagree with the seat's torque. {mend}"
                yield Finding("load_cells", "exchanged", message, upsets_angles=False)
