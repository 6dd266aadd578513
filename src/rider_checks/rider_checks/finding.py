"""What a check reports."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    source: str  # a key of the rig file
    kind: str  # the subject in one word, then whatever tells one diagnosis of it from another
    message: str  # the cause, then the mend
    upsets_angles: bool = True  # False if the filter copes with it, or if the data may be right after all

    @property
    def about(self) -> tuple[str, str]:
        return self.source, self.kind.partition(" ")[0]


REVERSED_MEND = "At rest it must read +9.8 m/s2 upwards. Negate it in the driver, or import with --accel-unit=-g"


def reversed_accelerometer(name: str) -> Finding:
    message = f"the accelerometer's sign is reversed, as in Apple's devices. {REVERSED_MEND}"
    return Finding(f"imus.{name}", "mounting reversed", message)


def yaml_list(values: Iterable[float]) -> str:
    return "[" + ", ".join(str(round(value)) for value in values) + "]"
