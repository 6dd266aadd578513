"""`rider-fusion calibrate`: a rig file refined by a ride."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from ekf_pose.calibration import DECIMALS, Estimate, refined
from rider_fusion.analysis.pipeline import Pipeline, decoded_ahead
from rider_fusion.results.wording import unrevealed_sentence
from rider_io.output import new_file
from rider_io.ride import read_ride
from rider_io.topics import stored_rig
from rider_io.zeros import with_recorded_zeros
from rider_model.errors import InputError, Level, Notice
from rider_model.pose import PARTS
from rider_model.rig import Rig
from rider_model.rig_file import dump_rig, load_rig
from rider_model.samples import TICK_S

SHORTEST_S = 10.0
SUSPECT_SD = 4.0  # a change of this many prior deviations is a slip in the rig file, or a fault


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG")
    parser.add_argument("--rig", type=Path, help="the rig file (default: the one stored with the recording)")
    parser.add_argument("--out", required=True, type=Path, metavar="NEW_RIG", help="a new file")


def run(arguments: argparse.Namespace) -> int:
    rig = with_recorded_zeros(load_rig(arguments.rig or stored_rig(arguments.bag)), arguments.bag)
    with new_file(arguments.out) as scratch:
        found = _learn(arguments.bag, rig)
        lines = _changes(found)
        heading = ["Refined by rider-fusion calibrate. measured_to is as it was, since much stays unrevealed.", *lines]
        scratch.write_text("".join(f"# {line}\n" for line in heading) + dump_rig(refined(rig, found)), "utf-8")
        load_rig(scratch)
    print(*lines, unrevealed_sentence(map(asdict, found)), f"Wrote {arguments.out}.", sep="\n")
    return 0


def _learn(bag: Path, rig: Rig) -> list[Estimate]:
    pipeline, notices = Pipeline(rig), list[Notice]()
    poses = sum(len(pipeline.add(event)) for event in decoded_ahead(read_ride(bag, pipeline.rig, True, notices)))
    pipeline.finish()
    newest = {(notice.source, notice.level): notice for notice in notices + pipeline.take_notices()}
    for notice in newest.values():
        if notice.level != Level.OK:
            print(f"warning: {notice.source}: {notice.message}", file=sys.stderr)
    if poses * TICK_S < SHORTEST_S:
        raise InputError(f"{bag} gives {poses * TICK_S:.1f} s of poses. Ride for half a minute, with some turns.")
    # A sensor that was silent for a while teaches less, but a fault in the set-up would be written into the file.
    faults = [notice.source for notice in newest.values() if notice.level == Level.ERROR and notice.source in PARTS]
    causes = [f"{', '.join(faults)} kept disagreeing with the sensors"] * bool(faults)
    causes += [f"there is a {reason}" for reason in dict.fromkeys(pipeline.monitor.doubts.now.values())]
    if causes:
        mend = "Run `rider-fusion check` and mend what it names."
        raise InputError(f"{bag}: {' and '.join(causes)}, so nothing was written. {mend}")
    return pipeline.estimator.calibration()


def _changes(found: list[Estimate]) -> list[str]:
    lines = [f"{'key':34}{'before':>10}{'after':>10}{'sd':>9}"]
    for number in found:
        if number.after != number.before:
            digits = DECIMALS[number.unit]
            line = f"{number.key:34}{number.before:10.{digits}f}{number.after:10.{digits}f}{number.sd:9.{digits}f}"
            suspect = abs(number.after - number.before) > SUSPECT_SD * number.prior_sd
            lines.append(f"{line} {number.unit}" + "  far more than measured_to allows: check it" * suspect)
    return lines
