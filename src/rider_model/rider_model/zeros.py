"""Tares, encoder zeros and the upright point: values that are taken on the bicycle and stand in for rig keys."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rider_model.rig import Rig

Values = tuple[float, ...]
ENCODER_KEYS = {"crank": "encoders.crank_offset_deg", "steering": "encoders.steering_offset_deg"}
FORCE_SIZES = {"seat.tare": 6, "load_cells.tare": 3, "handlebar.tare": 6, "seat.upright_point": 2}
SIZES = dict.fromkeys(ENCODER_KEYS.values(), 1) | FORCE_SIZES
LOST = (math.nan,)  # the zero of a counter whose microcontroller has restarted


@dataclass(frozen=True)
class Zero:
    key: str  # one of SIZES
    value: Values | None  # None for what the rig file says
    since_s: float = 0.0  # on the clock of arrival
    replaces: Values | None = None  # what the rig file said; once it says something else, the rig file counts

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]

    @property
    def lost(self) -> bool:
        return self.value is not None and math.isnan(self.value[0])

    def value_in(self, rig: Rig) -> Values | None:
        own = rig_value(rig, self.key)
        return self.value if self.value is not None and own == self.replaces else own


def rig_value(rig: Rig, key: str) -> Values | None:
    section, _, name = key.partition(".")
    value = getattr(getattr(rig, section), name, None)
    return None if value is None else (float(value),) if SIZES[key] == 1 else tuple(value)


def with_zeros(rig: Rig, zeros: Iterable[Zero]) -> Rig:
    """The rig with these values written in."""
    for zero in zeros:
        section, value = getattr(rig, zero.section), zero.value_in(rig)
        if section and value and not zero.lost:
            changed = replace(section, **{zero.key.partition(".")[2]: value[0] if len(value) == 1 else value})
            rig = replace(rig, **{zero.section: changed})
    return rig
