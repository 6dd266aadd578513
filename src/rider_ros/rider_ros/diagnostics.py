"""Notices, gathered into the statuses of REP 107."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from rider_model.errors import Level, Notice

HOLD_S = 5.0  # long enough for a person to read a notice that was raised once


class NoticeBoard:
    """The worst recent notice of each source. Times are on a steady clock."""

    def __init__(self, node_name: str) -> None:
        self._node_name = node_name
        self._current: dict[str, tuple[Notice, float]] = {}
        self._logged_s: dict[tuple[str, str], float] = {}

    def post(self, notice: Notice, now_s: float) -> bool:
        """Whether it is news, and so worth a line in the log. The same words with other numbers are not."""
        shown, shown_s = self._current.get(notice.source, (notice, now_s))
        if notice.level >= shown.level or now_s - shown_s >= HOLD_S:
            self._current[notice.source] = notice, now_s
        key = notice.source, "".join(filter(str.isalpha, notice.message))
        self._logged_s = {seen: when_s for seen, when_s in self._logged_s.items() if now_s - when_s < 6 * HOLD_S}
        news = key not in self._logged_s
        self._logged_s.setdefault(key, now_s)
        return news

    def statuses(self, values: Mapping[str, object], now_s: float) -> list[DiagnosticStatus]:
        """One status for the node, at the level of its worst notice, then one for each source that has had any."""
        sources = [
            (source, notice.level, notice.message) if now_s - posted_s < HOLD_S else (source, Level.OK, "OK")
            for source, (notice, posted_s) in self._current.items()
        ]
        source, level, message = max(sources, key=lambda entry: entry[1], default=("", Level.OK, ""))
        summary = self._status(self._node_name, level, f"{source}: {message}" if level else "OK")
        summary.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        return [summary, *(self._status(f"{self._node_name}: {name}", level, text) for name, level, text in sources)]

    @staticmethod
    def _status(name: str, level: Level, message: str) -> DiagnosticStatus:
        return DiagnosticStatus(name=name, level=bytes([level]), message=message, hardware_id="rider_fusion")
