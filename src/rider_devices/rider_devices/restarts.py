"""Notice that a microcontroller has restarted, which moves the zero of each counter that has no index pulse."""

from rider_devices.tuning import MAX_DRIFT, MAX_UNHEARD_S, RESTART_SLIP_S, SETTLE_S

WRAP_S = 2**32 * 1e-6
ClockPair = tuple[float, float]  # one instant, on this computer's clock and on the microcontroller's


class RestartDetector:
    """A board that keeps running keeps its clock in step with this computer's, also while nobody listens.

    `last` is from an earlier run of this program, if there was one.
    """

    def __init__(self, last: ClockPair | None) -> None:
        self.last = last
        self.decided = last is None  # whether it is known yet if the board is still in that run
        self._first_s: float | None = None

    def restarted(self, stamp_s: float, board_s: float) -> bool:
        if not self.decided:
            self._first_s = stamp_s if self._first_s is None else self._first_s
            if abs(stamp_s - self._first_s) < SETTLE_S:
                return False
            self.decided = True
        last, self.last = self.last, (stamp_s, board_s)
        if last is None:
            return False
        elapsed_s = stamp_s - last[0]
        slip_s = (board_s - last[1] - elapsed_s + WRAP_S / 2) % WRAP_S - WRAP_S / 2
        return abs(elapsed_s) > MAX_UNHEARD_S or abs(slip_s) > RESTART_SLIP_S + MAX_DRIFT * abs(elapsed_s)
