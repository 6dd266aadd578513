"""Seated or standing, from the saddle's share of body weight."""

from force_seat.tuning import SIT_AFTER_S, SIT_SHARE, STAND_AFTER_S, STAND_SHARE


class Posture:
    def __init__(self) -> None:
        self._seated: bool | None = None
        self._since_s: float | None = None

    def seated(self, time_s: float, saddle_share: float) -> bool:
        if self._seated is None:
            self._seated = saddle_share > (STAND_SHARE + SIT_SHARE) / 2
        if not (saddle_share < STAND_SHARE if self._seated else saddle_share > SIT_SHARE):
            self._since_s = None
        elif self._since_s is None:
            self._since_s = time_s
        elif time_s - self._since_s >= (STAND_AFTER_S if self._seated else SIT_AFTER_S):
            self._seated, self._since_s = not self._seated, None
        return self._seated
