"""One process of a graph, and what its end means. Launch files import this, so it needs only the standard library."""

from dataclasses import dataclass, field
from enum import Enum, auto

BAD_INPUT = 2  # a process that exits with this would only do so again, and stops the graph
RESPAWN_DELAY_S = 0.05
DRAIN_S = 0.5  # from the end of a ride until the nodes are stopped
Value = bool | float | str


class Role(Enum):
    WORKER = auto()  # comes back if it dies
    SOURCE = auto()  # its end is the end of the ride
    VIEWER = auto()  # may be closed at any time


@dataclass(frozen=True)
class Process:
    package: str
    executable: str  # also the node's name
    module: str | None  # None for a program that is not ours
    parameters: dict[str, Value] = field(default_factory=dict)
    role: Role = Role.WORKER
    arguments: tuple[str, ...] = ()
