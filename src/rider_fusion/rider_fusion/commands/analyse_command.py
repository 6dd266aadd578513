"""`rider-fusion analyse`: from loose files to a result folder with its report."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from rider_fusion.analysis.fit import fit_text
from rider_fusion.analysis.processing import process_events
from rider_fusion.commands.ride_arguments import add_ride_arguments, ride_from
from rider_fusion.commands.rig_arguments import given_measures, most_helpful
from rider_fusion.report import write_report
from rider_fusion.results import load_result
from rider_fusion.results.wording import warning_lines
from rider_io.output import new_folder
from rider_model.errors import Level, Notice
from rider_model.pose import METHODS

FILES = "files"  # the source of the notices about reading them


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the result")
    parser.add_argument("--method", choices=METHODS, default="fused", help="which sensors to use (default: all)")
    smooth_help = "use the whole ride for every row (the default), or give the rows that a live run would"
    parser.add_argument("--smooth", action=argparse.BooleanOptionalAction, default=True, help=smooth_help)
    parser.add_argument("--title", help="the report's heading (default: the folder's name)")
    for flag in ("--no-camera", "--no-encoders", "--forces"):  # of `init`; here the files say which sensors there are
        parser.add_argument(flag, action="store_true", help=argparse.SUPPRESS)
    add_ride_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")  # on small windows, more threads only spin
    out, on_terminal = arguments.out, sys.stderr.isatty()
    with new_folder(out) as folder, _warnings_as_notices() as notices:
        ride = ride_from(arguments)
        if remarks := " ".join(f"{name}: {remark}." for name, remark in ride.timing.remarks.items()):
            notices.append(Notice(Level.OK, "clocks", remarks))
        advice = "" if arguments.rig else most_helpful(ride.rig, given_measures(arguments))
        notices += [Notice(Level.OK, "rig", advice)] * bool(advice)
        events = tqdm(ride.events(), "estimating", ride.count, unit=" samples", unit_scale=True, disable=None)
        name = Path(arguments.imu[0].partition("=")[2]).name
        summary = process_events(
            events, ride.rig, folder, arguments.method, arguments.smooth, name, notices, on_terminal
        )
        result = load_result(folder)
        write_report(result, title=arguments.title or out.resolve().name)
    unsaid = [notice for notice in summary["notices"] if notice["source"] != FILES]
    for line in warning_lines(summary | {"notices": unsaid}):
        print(f"{out}: {line}", file=sys.stderr)
    print(fit_text(result), *filter(None, [advice]), f"Open {out / 'report.html'}", sep="\n")
    return 0


@contextmanager
def _warnings_as_notices() -> Iterator[list[Notice]]:
    """What the readers infer or leave out is printed at once, and belongs in the report too."""
    notices: list[Notice] = []

    class Keeper(logging.StreamHandler):
        def emit(self, record: logging.LogRecord) -> None:
            super().emit(record)
            # The report is made to be passed on, so it names files without their folders.
            values = record.args if isinstance(record.args, tuple) else ()
            shown = tuple(value.name if isinstance(value, Path) else value for value in values)
            notices.append(Notice(Level.WARN, FILES, record.msg % shown if shown else record.getMessage()))

    keeper, loggers = Keeper(), [logging.getLogger(name) for name in ("rider_io", "rider_fusion.commands")]
    for logger in loggers:
        logger.addHandler(keeper)
    try:
        yield notices
    finally:
        for logger in loggers:
            logger.removeHandler(keeper)
