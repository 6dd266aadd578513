"""`rider-fusion check`: is the set-up sound?"""

import argparse
import sys
from pathlib import Path

from rider_model.errors import InputError

LIVE_S = 20.0
LIVE_LIMITS_S = (3.0, 3600.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", nargs="?", type=Path, metavar="BAG", help="leave it out to listen to the live topics")
    parser.add_argument("--rig", type=Path, help="the rig file (default: the one stored with the bag)")
    parser.add_argument("--seconds", type=float, help=f"how long to listen live (default: {LIVE_S:g})")
    parser.epilog = "The exit status is 0 for a sound set-up, 1 if there are faults, and 2 if nothing could be read."


def run(arguments: argparse.Namespace) -> int:
    from rider_fusion.analysis.checking.inspection import inspect_bag
    from rider_fusion.analysis.checking.summary import describe
    from rider_io.topics import stored_rig
    from rider_io.zeros import with_kept_zeros, with_recorded_zeros
    from rider_model.rig_file import load_rig

    if arguments.bag:
        if arguments.seconds is not None:
            raise InputError("--seconds is for a live check, and a bag is checked whole. Leave out one of them.")
        rig = with_recorded_zeros(load_rig(arguments.rig or stored_rig(arguments.bag)), arguments.bag)
        inspection = inspect_bag(arguments.bag, rig)
    else:
        from rider_ros.environment import require_ros

        seconds, (least_s, most_s) = LIVE_S if arguments.seconds is None else arguments.seconds, LIVE_LIMITS_S
        if not arguments.rig:
            raise InputError("give a bag to check, or --rig to check the live topics.")
        if not least_s <= seconds <= most_s:
            raise InputError(f"--seconds is {seconds:g}. Give {least_s:g} to {most_s:g}.")
        rig = with_kept_zeros(load_rig(arguments.rig), arguments.rig)
        require_ros()

        from rider_fusion.analysis.checking.node import inspect_live

        print(f"Listening for {seconds:g} s. Pedal, seated and with both hands on the bar.", file=sys.stderr)
        inspection = inspect_live(rig, seconds)
    print("\n".join(describe(inspection)))
    return 1 if inspection.faults else 0
