"""`rider-fusion import`: sensor tables and a video become a bag."""

import argparse
import shlex
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from rider_fusion.commands.ride_arguments import add_ride_arguments, ride_from
from rider_io.output import require_free_folder
from rider_io.ride_writer import RideWriter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new folder that becomes the bag")
    add_ride_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    require_free_folder(arguments.out)
    ride, counts = ride_from(arguments), Counter[str]()
    with RideWriter(arguments.out, ride.rig) as writer:
        for event in tqdm(ride.events(), "importing", ride.count, unit=" samples", unit_scale=True, disable=None):
            writer.write(event)
            counts["video" if event.source == "picture" else event.source] += 1
    for name, (start_s, end_s) in ride.ranges_s.items():
        remark = ride.timing.remarks.get(name, "")
        print(f"{name:<16}{counts[name]:>9} samples, {start_s:.3f} to {end_s:.3f} s{remark and '; '}{remark}")
    print(f"Wrote {arguments.out}. Next: rider-fusion check {shlex.quote(str(arguments.out))}")
    return 0
