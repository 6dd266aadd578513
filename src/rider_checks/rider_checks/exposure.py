"""Blur and glare in the pictures. Both are judged where the dots are, or should be."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from rider_checks import tuning
from rider_checks.finding import Finding

Place = tuple[float, float, float]  # u, v and diameter, in pixels
ALL = "all dots"


class ExposureChecks:
    def __init__(self) -> None:
        self._pictures = self._judged = 0
        self._widths: dict[str, list[float]] = {}  # of the edges, in dot diameters
        self._washed_out: Counter[str] = Counter()

    def add(self, grey: NDArray, places: dict[str, Place], found: Collection[str]) -> None:
        self._pictures += 1
        if not places or self._pictures % tuning.JUDGE_EVERY != 1:
            return
        self._judged += 1
        for name, (u_px, v_px, diameter_px) in places.items():
            reach_px = diameter_px * (0.9 if name in found else 1.5)
            patch = _crop(grey, np.array([[u_px, v_px]]), reach_px)
            if patch.size and name in found:
                self._note_width(name, patch, diameter_px)
            if patch.size and patch.min() > (tuning.GREY_DOT if name in found else tuning.FLARE):
                self._washed_out[name] += 1
        if 2 * len(found) <= len(places):  # the dots may be past finding: judge the rider's part of the picture
            table = np.array(list(places.values()))
            region = _crop(grey, table[:, :2], 6 * table[:, 2].max())
            if region.size:
                self._note_width(ALL, region, float(np.median(table[:, 2])))
                self._washed_out[ALL] += int(region.min() > tuning.GREY_DOT)

    def check(self) -> Iterator[Finding]:
        least = max(tuning.SPOILT_SHARE * self._judged, 2)
        wide = {name: [width for width in widths if width > tuning.BLUR_LIMIT] for name, widths in self._widths.items()}
        if blurred := [name for name, widths in wide.items() if len(widths) >= least]:
            width = np.median(np.concatenate([wide[name] for name in blurred]))
            message = f"the pictures are blurred at {self._listed(blurred)}: edges are {width:.1f} dots wide."
            mend = "Fix the exposure at about 2 ms, set the focus on the rider, and clean the lens."
            yield Finding("camera", "blur", f"{message} {mend}")
        if glaring := [name for name, count in self._washed_out.items() if count >= least and name not in blurred]:
            mend = "Shorten the exposure or lower the gain, shade the lens from the sun, and print on matt paper."
            yield Finding("camera", "glare", f"glare washes out the black of {self._listed(glaring)}. {mend}")

    def _note_width(self, name: str, patch: NDArray, diameter_px: float) -> None:
        if (width_px := edge_width_px(patch)) > tuning.SHARP_PX:
            self._widths.setdefault(name, []).append(width_px / diameter_px)

    @staticmethod
    def _listed(names: list[str]) -> str:
        return "the dots" if ALL in names or len(names) > 3 else ", ".join(f"dots.{name}" for name in names)


def edge_width_px(grey: NDArray) -> float:
    """The contrast over the steepest slope, in the direction in which that is least steep. NaN with no contrast."""
    smooth = grey[1:].astype(np.float32) + grey[:-1]
    smooth = (smooth[:, 1:] + smooth[:, :-1]) / 4
    if min(smooth.shape) < 3 or (contrast := float(np.ptp(smooth))) < tuning.LEAST_CONTRAST:
        return math.nan
    across, down = (smooth[1:-1, 2:] - smooth[1:-1, :-2]) / 2, (smooth[2:, 1:-1] - smooth[:-2, 1:-1]) / 2
    slopes = across, down, (across + down) / math.sqrt(2), (across - down) / math.sqrt(2)
    return contrast / max(min(float(np.abs(slope).max()) for slope in slopes), 1.0)


def _crop(grey: NDArray, centres_px: NDArray, reach_px: float) -> NDArray:
    left, top = np.maximum(centres_px.min(axis=0) - reach_px, 0).astype(int)
    right, bottom = np.maximum(centres_px.max(axis=0) + reach_px + 1, 0).astype(int)
    return grey[top:bottom, left:right]
