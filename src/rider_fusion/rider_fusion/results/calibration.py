"""The calibration list of run.json, key by key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rider_model.rotations import Array, from_rpy_deg, log


@dataclass(frozen=True)
class Calibrated:
    """The numbers under one key of the rig file; NaN where run.json has none."""

    key: str
    unit: str
    before: Array
    after: Array
    sd: Array
    prior_sd: Array

    def difference(self, start: Array, end: Array) -> Array:
        """Of two of its values. An orientation's is a rotation vector, as roll and yaw can trade off."""
        if self.key.endswith("rpy_deg") and len(start) == 3 and np.isfinite([start, end]).all():
            return np.degrees(log(from_rpy_deg(end) @ from_rpy_deg(start).T))
        return end - start


def calibrated(run: Mapping[str, Any]) -> dict[str, Calibrated]:
    by_key: dict[str, list[Mapping[str, Any]]] = {}
    for entry in run["calibration"]:
        by_key.setdefault(entry["key"].partition("[")[0], []).append(entry)
    names = ("before", "after", "sd", "prior_sd")
    return {
        key: Calibrated(key, entries[0]["unit"], *np.array([[e[name] for e in entries] for name in names], float))
        for key, entries in by_key.items()
    }
