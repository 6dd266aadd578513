"""One process of a graph, and what its end means. Launch files import this, so it needs only the standard library."""

import signal
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

BAD_INPUT = 2  # a process that exits with this would only do so again, and stops the graph
RESPAWN_DELAY_S = 0.05
DRAIN_S = 0.5  # from the end of a ride until the nodes are stopped
MOST_FAILED_STARTS = 3
START_S = 15.0  # a process that crashes within this time has failed to start
_ENDED_FROM_OUTSIDE = 0, -signal.SIGINT, -signal.SIGTERM, -signal.SIGKILL
Value = bool | float | str


class Role(Enum):
    WORKER = auto()  # comes back if it dies
    SOURCE = auto()  # its end is the end of the ride
    VIEWER = auto()  # may be closed at any time
    LASTING_VIEWER = auto()  # and while it is open, the graph outlasts the ride


@dataclass(frozen=True)
class Process:
    package: str
    executable: str  # also the node's name
    module: str | None  # None for a program that is not ours
    parameters: dict[str, Value] = field(default_factory=dict)
    role: Role = Role.WORKER
    arguments: tuple[str, ...] = ()


class Exits:
    """Decides what each exit means for the graph, whichever way that was started. Times are on a steady clock."""

    def __init__(self, graph: Sequence[Process], now_s: float) -> None:
        self.status: int | None = None  # the graph's, once it is to stop
        self._awaited = {one.executable for one in graph if one.role is Role.LASTING_VIEWER}
        self._ride_over = False
        # Only of workers that have never run. One that has is always restarted, so that a recording goes on.
        self._started_s = {one.executable: now_s for one in graph if one.role is Role.WORKER}
        self._failed_starts: Counter[str] = Counter()

    def add(self, process: Process, status: int, now_s: float) -> str:
        """Returns what to tell the user, if anything. While `self.status` is None, a worker is to be restarted."""
        name = process.executable
        if self.status is not None:
            return ""
        if process.role in (Role.VIEWER, Role.LASTING_VIEWER) or (process.role is Role.SOURCE and status == 0):
            self._awaited.discard(name)
            self._ride_over |= process.role is Role.SOURCE
            if self._ride_over and self._awaited:
                return f"The ride has ended. Close {', '.join(self._awaited)}, or press Ctrl-C."
            self.status = 0 if self._ride_over else None
            return ""
        if status == BAD_INPUT:
            self.status = status
            return ""  # it has said why
        if process.role is Role.SOURCE:
            self.status = max(status, 1)
            return f"{name} died with status {status}, which ends the ride."
        if name in self._started_s and now_s - self._started_s.pop(name) < START_S:
            self._started_s[name] = now_s
            self._failed_starts[name] += status not in _ENDED_FROM_OUTSIDE
            if self._failed_starts[name] == MOST_FAILED_STARTS:
                self.status = 1
                return (
                    f"{name} has failed to start {MOST_FAILED_STARTS} times, so the graph stops. See its error above."
                )
        return f"{name} ended with status {status}, and is started again."
