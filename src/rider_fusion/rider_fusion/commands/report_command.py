"""`rider-fusion report`: report.html and its tables, for one result or for several to compare."""

import argparse
import os
import sys
from pathlib import Path

from rider_fusion.analysis.changes import MOST_RIDES, changes
from rider_fusion.analysis.effort import SOURCE, with_effort
from rider_fusion.analysis.fit import fit_text
from rider_fusion.commands.result_arguments import add_output_arguments, add_span_arguments
from rider_fusion.report import write_report
from rider_fusion.results import Result, load_result
from rider_model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", type=Path, nargs="+", metavar="DIR", help="a result folder; further ones are compared with it")
    add_output_arguments(parser, "DIR; a comparison of folders needs it")
    add_span_arguments(parser)
    add("--title", help="the page's heading (default: the folder's name)")
    add("--span", action="append", default=[], metavar="LABEL=START:END", help="compare these parts of one ride")
    add("--restrapped", action="store_true", help="the IMUs were taken off between the rides")
    add("--fit", action="append", default=[], type=Path, metavar="FILE", help="a FIT file: one, or one for each DIR")
    add(
        "--fit-offset",
        action="append",
        default=[],
        type=float,
        metavar="S",
        help="for each DIR, seconds from the first pose to the FIT file's first record (default: found from cadence)",
    )


def run(arguments: argparse.Namespace) -> int:
    folders, spans, out = arguments.folders, _spans(arguments.span), arguments.out
    if spans and len(folders) > 1:
        raise InputError("--span compares parts of one ride. Give one folder, or leave out --span.")
    if len(folders) > 1 and out is None:
        raise InputError("A comparison needs a folder of its own. Give --out.")
    if max(len(folders), len(spans)) > MOST_RIDES:
        raise InputError(f"A comparison takes at most {MOST_RIDES} rides or spans. Give fewer.")
    results = [result.between(arguments.start, arguments.end) for result in _load(arguments)]
    rides = dict(zip(_labels(folders), results, strict=True))
    if spans:
        rides, out = (
            {label: results[0].between(*span_s) for label, span_s in spans.items()},
            out or folders[0] / "spans",
        )
    if len(rides) > 1:
        path = write_report(rides, out, title=arguments.title, force=arguments.force, restrapped=arguments.restrapped)
        print(f"{changes(rides, restrapped=arguments.restrapped)}\nWrote {path} and {path.with_name('changes.csv')}.")
        return 0
    ((label, result),) = rides.items()
    path = write_report(result, out, title=arguments.title or label, force=arguments.force)
    print(fit_text(result))
    print(f"Wrote {path} and {path.with_name('fit.csv')}; fit_by_position.csv has every position.")
    return 0


def _load(arguments: argparse.Namespace) -> list[Result]:
    """The whole of each ride lines up its FIT file, however little of it is shown."""
    folders, files, offsets_s = arguments.folders, arguments.fit, arguments.fit_offset
    if len(files) not in (0, 1, len(folders)):
        raise InputError(f"There are {len(files)} --fit files for {len(folders)} folders. Give one, or one for each.")
    if offsets_s and (len(offsets_s) != len(folders) or not files):
        raise InputError("--fit-offset needs --fit, and goes once with each folder.")
    results = [load_result(folder) for folder in folders]
    for index, result in enumerate(results if files else ()):
        file = files[index % len(files)]
        results[index] = with_effort(result, file, offset_s=offsets_s[index] if offsets_s else None)
        for notice in (notice for notice in results[index].run["notices"] if notice["source"] == SOURCE):
            print(f"{'warning: ' * (notice['level'] != 'OK')}{file}: {notice['message']}", file=sys.stderr)
    return results


def _labels(folders: list[Path]) -> list[str]:
    """The folders' names, with as much of the path above as tells them apart."""
    paths = [folder.resolve() for folder in folders]
    if len(set(paths)) < len(paths):
        raise InputError("A folder is given twice. To compare parts of one ride, give it once with --span.")
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    return [os.path.relpath(path, os.path.commonpath(paths)) for path in paths]


def _spans(texts: list[str]) -> dict[str, tuple[float | None, float | None]]:
    spans = {}
    for text in texts:
        label, _, times = text.rpartition("=")
        try:
            start_s, end_s = (float(time) if time.strip() else None for time in times.split(":"))
        except ValueError:
            label = ""
        if not label or label in spans:
            raise InputError(f"--span {text}: write a new label and two times in seconds, as in before=10:70.")
        spans[label] = (start_s, end_s)
    return spans
