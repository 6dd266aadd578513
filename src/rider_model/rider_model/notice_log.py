"""Collect notices about faults that recur with every sample, without flooding the reader."""

from rider_model.errors import Level, Notice

REPEAT_S = 3.0  # short enough that a lasting fault stays lit in the diagnostics


class NoticeLog:
    """Passes on the first notice of each kind at once, and later ones at most every REPEAT_S."""

    def __init__(self) -> None:
        self._ready: list[Notice] = []
        self._sent_s: dict[tuple[str, str], float] = {}
        self._suppressed: dict[tuple[str, str], Notice] = {}

    def add(self, source: str, kind: str, message: str, time_s: float, level: Level = Level.WARN) -> None:
        key, notice = (source, kind), Notice(level, source, message, time_s)
        if key in self._sent_s and abs(time_s - self._sent_s[key]) < REPEAT_S:
            self._suppressed[key] = notice
        else:
            self._suppressed.pop(key, None)
            self._sent_s[key] = time_s
            self._ready.append(notice)

    def release(self) -> None:
        """Pass on the newest suppressed notice of each kind, so that a ride ends with its final counts."""
        self._ready.extend(self._suppressed.values())
        self._suppressed.clear()

    def take(self) -> list[Notice]:
        ready, self._ready = self._ready, []
        return ready
