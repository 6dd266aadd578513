"""`rider-fusion export`: a result as TRC, MOT or C3D, or its skeleton as an OpenSim model."""

import argparse
import sys

from rider_fusion.commands.result_arguments import add_result_arguments, add_span_arguments
from rider_fusion.results import load_result
from rider_fusion.results.export import FORMATS, export
from rider_fusion.results.wording import caution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    parser.add_argument("--format", required=True, choices=FORMATS, type=str.lower)
    add_span_arguments(parser)
    parser.add_argument("--good-only", action="store_true", help="blank what is starting or degraded")


def run(arguments: argparse.Namespace) -> int:
    result = load_result(arguments.folder).between(arguments.start, arguments.end)
    path = export(result, arguments.format, arguments.out, good_only=arguments.good_only, force=arguments.force)
    if arguments.format == "osim":
        print(f"{path}: the pose.mot of --format mot drives it.")
        return 0
    print(f"{path}: its time 0 is {result.pose['time'][0]:.3f} in pose.csv.")
    if not arguments.good_only and (doubtful := 1 - result.healthy().mean()):
        print(
            f"warning: in {doubtful:.1%} of the rows a part is starting or degraded. This format "
            "cannot mark them; --start, --end and --good-only leave them out.",
            file=sys.stderr,
        )
    if sentence := caution(result.run):
        print(f"warning: {sentence}", file=sys.stderr)
    return 0
