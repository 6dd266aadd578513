"""Write a comparison as tables and plots."""

import math
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rider_fusion.analysis.comparison.errors import AngleError, Comparison
from rider_fusion.results.derived import derived_files
from rider_io.csv_writer import write_csv
from rider_model.scene import COLOURS

EXCERPT_S = 4.0
MOST_POINTS = 6000


def write_comparison(comparison: Comparison, out: str | Path, *, force: bool = False) -> None:
    """summary.txt, errors.csv, errors.png and, where there are angles to lay over each other, angles.png."""
    errors = comparison.errors
    with derived_files(Path(out), force) as folder:
        (folder / "summary.txt").write_text(f"{comparison}\n", encoding="utf-8")
        columns = {f.name: np.round([getattr(e, f.name) for e in errors.values()], 3) for f in fields(AngleError)}
        write_csv(folder / "errors.csv", {"angle": list(errors), **columns})
        _plot_errors(comparison, folder / "errors.png")
        _plot_angles(comparison, folder / "angles.png")


def _panels(names: list[str], title: str, path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the axes of each name, then save the figure."""
    across = min(len(names), 4 if len(names) > 12 else 2)
    down = math.ceil(len(names) / across)
    width_in, height_in = max(8, 4 * across), 1.1 + 1.75 * down
    figure = Figure((width_in, height_in))
    figure.subplots_adjust(0.65 / width_in, 0.65 / height_in, 0.99, 1 - 0.75 / height_in, 0.17, 0.5)
    figure.suptitle(title, y=1 - 0.12 / height_in)
    figure.supxlabel("Seconds since the first pose", fontsize=10)
    for index, name in enumerate(names):
        axes = figure.add_subplot(down, across, index + 1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        yield name, axes
    figure.savefig(path, dpi=100)


def _plot_errors(comparison: Comparison, path: Path) -> None:
    step = slice(None, None, math.ceil(len(comparison.elapsed_s) / MOST_POINTS))
    title = "Result less reference, in degrees. Grey: twice the filter's standard deviation."
    for name, axes in _panels(list(comparison.traces), title, path):
        trace, error, time_s = comparison.traces[name], comparison.errors[name], comparison.elapsed_s[step]
        axes.fill_between(time_s, -2 * trace.sd_deg[step], 2 * trace.sd_deg[step], color=COLOURS["ground"], lw=0)
        axes.axhline(0, color=COLOURS["metal"], lw=0.6)
        axes.plot(time_s, trace.error_deg[step], color=COLOURS["left"], lw=0.7)
        axes.set_title(f"{name}: RMS {error.rms_deg:.2f}, bias {error.bias_deg:+.2f}", fontsize=9, loc="left")


def _plot_angles(comparison: Comparison, path: Path) -> None:
    references = {name: t.reference_deg for name, t in comparison.traces.items() if t.reference_deg is not None}
    if not references:
        return
    both_s = comparison.elapsed_s[np.isfinite(comparison.traces[next(iter(references))].error_deg)]
    rows = np.abs(comparison.elapsed_s - np.median(both_s)) <= EXCERPT_S / 2
    title = "The middle of the trial, in degrees. Black: reference. Orange: result."
    for name, axes in _panels(list(references), title, path):
        time_s, theirs = comparison.elapsed_s[rows], references[name][rows]
        axes.plot(time_s, theirs, color=COLOURS["dark"], lw=1)
        axes.plot(time_s, theirs + comparison.traces[name].error_deg[rows], color=COLOURS["right"], lw=1)
        axes.set_title(name, fontsize=9, loc="left")
