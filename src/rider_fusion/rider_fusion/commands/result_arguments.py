"""The arguments that `report`, `export` and `compare` share."""

import argparse
from pathlib import Path


def add_result_arguments(parser: argparse.ArgumentParser, default_out: str = "DIR") -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that `rider-fusion process` wrote")
    add_output_arguments(parser, default_out)


def add_output_arguments(parser: argparse.ArgumentParser, default_out: str) -> None:
    parser.add_argument("--out", type=Path, metavar="FOLDER", help=f"where to write (default: {default_out})")
    parser.add_argument("--force", action="store_true", help="replace files that exist with other content")


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", type=float, metavar="S", help="leave out what is before this second of the ride")
    parser.add_argument("--end", type=float, metavar="S", help="leave out what is after this second of the ride")
