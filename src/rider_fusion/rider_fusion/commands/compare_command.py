"""`rider-fusion compare`: a result against optical capture or a truth table."""

import argparse
from pathlib import Path

from rider_fusion.analysis.comparison.errors import SETTLE_S, compare
from rider_fusion.commands.result_arguments import add_result_arguments
from rider_fusion.results import load_result
from rider_io.tables import add_table_arguments, table_options
from rider_model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser, "DIR/compare_NAME, after the reference")
    parser.add_argument("reference", type=Path, help="a .trc or .c3d file, or a table with columns of pose.csv")
    parser.add_argument(
        "--offset", type=float, metavar="S", help="seconds from the result's first pose to the reference's first sample"
    )
    parser.add_argument("--search", type=float, metavar="S", help="look for the best offset within this of --offset")
    parser.add_argument(
        "--marker", action="append", default=[], metavar="JOINT=NAME", help="as in left_knee=LKNE or left_knee=LAT+MED"
    )
    parser.add_argument(
        "--start", type=float, default=SETTLE_S, metavar="S", help="seconds of the result left unscored (default: 5)"
    )
    add_table_arguments(parser, quantities=())


def run(arguments: argparse.Namespace) -> int:
    from rider_fusion.analysis.comparison.files import write_comparison

    if bad := [text for text in arguments.marker if "=" not in text]:
        raise InputError(f"--marker {bad[0]}: write it as JOINT=NAME, such as left_knee=LKNE.")
    markers = dict(text.split("=", 1) for text in arguments.marker)
    result = load_result(arguments.folder)
    comparison = compare(
        result,
        arguments.reference,
        offset_s=arguments.offset,
        search_s=arguments.search,
        markers=markers,
        start_s=arguments.start,
        table_options=table_options(arguments, ""),
    )
    print(comparison)
    out = arguments.out or arguments.folder / f"compare_{arguments.reference.stem}"
    write_comparison(comparison, out, force=arguments.force)
    print(f"Tables and plots: {out}")
    return 0
