"""The Python interface, for notebooks and scripts. docs/api.md describes it; other modules may change."""

import logging
from pathlib import Path

from threadpoolctl import threadpool_limits

from rider_fusion.analysis.changes import Changes, asymmetry, changes, drift
from rider_fusion.analysis.comparison import Comparison, compare
from rider_fusion.analysis.effort import with_effort
from rider_fusion.analysis.fit import FitTable, fit_table, fit_tables
from rider_fusion.analysis.positions import positions
from rider_fusion.analysis.processing import process_bag
from rider_fusion.analysis.strokes import crank_cycles
from rider_fusion.report import write_report
from rider_fusion.results import Result, load_result
from rider_fusion.results.export import export
from rider_fusion.results.wording import warning_lines
from rider_model.errors import InputError
from rider_model.rig_file import load_rig

__all__ = [
    "Changes",
    "Comparison",
    "FitTable",
    "InputError",
    "Result",
    "asymmetry",
    "changes",
    "compare",
    "crank_cycles",
    "drift",
    "export",
    "fit_table",
    "fit_tables",
    "load_result",
    "positions",
    "process",
    "with_effort",
    "write_report",
]


def process(
    bag: str | Path,
    rig: str | Path | None,
    out: str | Path,
    *,
    method: str = "fused",
    smooth: bool = False,
    progress: bool = False,
) -> Result:
    """As `rider-fusion process`: write the new folder `out`, and return its content. Warnings are logged."""
    with threadpool_limits(1):  # the matrices are small: more threads only spin
        summary = process_bag(bag, load_rig(rig) if rig else None, out, method, smooth, progress)
    for line in warning_lines(summary):
        logging.getLogger(__name__).warning("%s: %s", bag, line)
    return load_result(out)
