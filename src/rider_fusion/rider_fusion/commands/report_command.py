"""`rider-fusion report`: report.html and fit.csv for a result folder."""

import argparse

from rider_fusion.analysis.fit import fit_table
from rider_fusion.commands.result_arguments import add_result_arguments, add_span_arguments
from rider_fusion.report import write_report
from rider_fusion.results import load_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    add_span_arguments(parser)
    parser.add_argument("--title", help="the page's heading (default: the folder's name)")


def run(arguments: argparse.Namespace) -> int:
    result = load_result(arguments.folder).between(arguments.start, arguments.end)
    path = write_report(result, arguments.out, title=arguments.title, force=arguments.force)
    print(fit_table(result))
    print(f"Wrote {path} and {path.with_name('fit.csv')}.")
    return 0
