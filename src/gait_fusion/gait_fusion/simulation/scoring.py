"""How far estimated paths are from true ones."""

import pathlib
from collections.abc import Mapping

import numpy as np

from gait_fusion.simulation.walker import Walker
from gait_fusion.walk.motion import flat
from rider_model.rotations import Array, about_z


def aligned_errors_m(found_m: Array, true_m: Array) -> Array:
    """The RMS distance of each of several paths (paths, n, 3), after one yaw and one shift for all."""
    found, true = found_m - found_m.mean(axis=(0, 1)), true_m - true_m.mean(axis=(0, 1))
    misses = found @ about_z(np.angle(np.sum(flat(true) * flat(found).conj()))).T - true
    return np.sqrt(np.mean(np.sum(misses**2, axis=2), axis=1))


def rms_errors_m(walker: Walker, time_s: Array, positions_m: Mapping[str, Array]) -> dict[str, float]:
    true_m = np.array([walker.paths[name].positions_at(time_s) for name in positions_m])
    return dict(zip(positions_m, aligned_errors_m(np.array(list(positions_m.values())), true_m).tolist(), strict=True))


def result_errors_m(walker: Walker, folder: pathlib.Path, start_s: float = 0.0) -> dict[str, float]:
    """The same from a result folder, for the sensors that it holds."""
    positions_m: dict[str, Array] = {}
    for file, names in (("feet.csv", ("left", "right")), ("head.csv", ("head",))):
        if (folder / file).exists():
            table = np.genfromtxt(folder / file, delimiter=",", names=True)
            positions_m |= {name: np.column_stack([table[f"{name}_{axis}"] for axis in "xyz"]) for name in names}
    known = {name: places for name, places in positions_m.items() if np.isfinite(places).any()}
    return rms_errors_m(walker, table["time"] - start_s, known)
