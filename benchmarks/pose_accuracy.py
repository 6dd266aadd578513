"""The accuracy of the pose through the whole pipeline, pictures included. Every figure is synthetic.

A row is RIDE/KIT: a reference ride and a set of sensors, or with sim/ in front, fresh riders of our simulator.
"""

import argparse
import os
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from itertools import groupby
from multiprocessing import get_context

import numpy as np
from rides import FIRST_SEED, STEADY_RIDES, live_poses, reference, simulated

from ekf_pose.calibration import refined
from rider_fusion.analysis.pipeline import Pipeline
from rider_model.errors import Level
from rider_model.pose import METHODS
from rider_model.segments import CONTACTS, SIDES, TABLE
from rider_sim.scoring import SETTLE_S, Errors, errors

RIG_FILES = ("rig", "rig_full", "rig_wearable")
TRAINER_ROWS = tuple(f"trainer_imus/{kit}" for kit in (*RIG_FILES, "legs_unmounted", "pelvis_thighs_feet"))
LIVELY_ROWS = (*(f"{ride}/{kit}" for ride in ("lively", "habits") for kit in RIG_FILES), *TRAINER_ROWS)
ROWS = (
    *(f"{ride}/rig" for ride in STEADY_RIDES),
    *LIVELY_ROWS,
    *(f"standing_real/{kit}" for kit in RIG_FILES),
    *(f"sim/{row}" for row in ("road/rig", "road_tape/rig", *LIVELY_ROWS, "begun_standing/rig", "begun_no_hands/rig")),
)
QUICK_ROWS = ("road_tape/rig", "lively/*", "trainer_imus/[lp]*", "standing_real/rig")
KINDS = ("live", "smoothed")


@dataclass(frozen=True)
class Case:
    row: str
    lost: float  # the share of pictures
    seed: int | None  # None for a reference ride


@dataclass(frozen=True)
class Outcome:
    case: Case
    errors: dict[str, Errors]  # by KINDS
    contacts: set[str]  # those of the scored parts
    warnings: Counter[str]
    cpu_s: float


def run(options: argparse.Namespace, case: Case) -> Outcome:
    began_s, (name, kit) = time.process_time(), case.row.split("/")[-2:]
    if case.seed is None:
        ride = reference(name, kit, options.seconds)
    else:
        ride = simulated(name, kit, case.seed, options.seconds)
    rig = ride.rig
    if options.calibrated:
        live_poses(first := Pipeline(rig, options.method), ride.events())
        rig = refined(rig, first.estimator.calibration())
    pipeline, random = Pipeline(rig, options.method, keep_history=True), np.random.default_rng(0)
    live = live_poses(pipeline, (e for e in ride.events() if e.source != "picture" or random.random() >= case.lost))
    poses = zip(KINDS, (live, list(pipeline.smoothed())), strict=True)
    # The rig decides what is scored, so that the filter gains nothing by leaving an angle empty.
    parts = {TABLE[name].part for name in (*pipeline.rig.imus, *pipeline.rig.dots) if name != "pelvis"}
    warnings = [f"{n.source}: {n.message}" for n in pipeline.take_notices() if n.level > Level.OK]
    if not live:
        raise SystemExit("\n".join([f"{case} gave no pose.", *warnings]))
    return Outcome(
        case,
        {kind: errors(found, ride.truth, options.settle).only(*parts) for kind, found in poses},
        {"saddle", *(segment.contact for segment in TABLE.values() if segment.part in parts)},
        Counter(warnings),
        time.process_time() - began_s,
    )


def worse_side_deg(found: Errors, joint: str) -> float:
    return max(found.rms_deg.get(f"{side}_{joint}", 0) for side in SIDES) or np.nan


# The heading, the decimals, and the figure of one ride.
COLUMNS = (
    ("angles", 0, lambda found: len(found.angles)),
    ("mean", 2, lambda found: found.mean_rms_deg),
    ("worst 4 s", 2, lambda found: found.worst_4s_deg),
    ("knee", 2, lambda found: worse_side_deg(found, "knee")),
    ("ankle", 2, lambda found: worse_side_deg(found, "ankle")),
    ("% posed", 1, lambda found: 100 * found.coverage),
    ("% good", 1, lambda found: 100 * found.good),
    ("% misleading", 2, lambda found: 100 * found.misleading),
    ("% in 2 sd", 1, lambda found: 100 * found.within_2sd),
)
HEADS = (*(head for head, _, _ in COLUMNS), *CONTACTS, "warnings", "worst rider")


def line(label: str, cells: list[str] | tuple[str, ...]) -> str:
    shown = (f"{cell:>{max(len(head), 7 if head in CONTACTS else 5)}}" for head, cell in zip(HEADS, cells, strict=True))
    return f"{label:45}{'  '.join(shown)}".rstrip()


def mean(values: list[float], decimals: int) -> str:
    known = [value for value in values if np.isfinite(value)]
    return f"{np.mean(known):.{decimals}f}" if known else "-"


def row_lines(riders: list[Outcome], angles: bool) -> Iterator[str]:
    first = riders[0]
    for kind in KINDS:
        found = [rider.errors[kind] for rider in riders]
        cells = [mean([figure(each) for each in found], decimals) for _, decimals, figure in COLUMNS]
        shares = [each.contacts_right for each in found]
        for name in CONTACTS:
            states = (mean([100 * s.get((name, state), np.nan) for s in shares], 0) for state in ("on", "off"))
            cells.append("/".join(states) if name in first.contacts else "-/-")
        worst_deg, seed = max((rider.errors[kind].mean_rms_deg, rider.case.seed) for rider in riders)
        cells.append(str(sum(rider.warnings.total() for rider in riders)) * (kind == "live"))
        cells.append(f"{worst_deg:.2f}, seed {seed}" * (len(riders) > 1))
        label = first.case.row + f", {first.case.lost:.0%} lost" * bool(first.case.lost)
        yield line(f"{label * (kind == 'live'):36}{kind}", cells)
        if angles:
            yield "    " + ", ".join(f"{a} {mean([each.rms_deg[a] for each in found], 2)}" for a in found[0].angles)


def parse() -> tuple[argparse.Namespace, list[Case]]:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {' '.join(ROWS)}")
    rows_help = f"names or patterns, such as 'habits/*', 'sim/*' or '*' (default: {' '.join(QUICK_ROWS)})"
    parser.add_argument("rows", nargs="*", default=QUICK_ROWS, help=rows_help)
    parser.add_argument("--riders", type=int, default=1, help="simulated riders for each sim/ row")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="of the first of them")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--seconds", type=float, help="cut the reference rides, and make the simulated ones this long")
    parser.add_argument("--settle", type=float, default=SETTLE_S, help="seconds that are not scored")
    parser.add_argument("--lose", type=float, nargs="+", default=[0.0], metavar="SHARE", help="of the pictures, 0 to 1")
    parser.add_argument("--method", choices=METHODS, default="fused")
    parser.add_argument("--calibrated", action="store_true", help="use the rig that `calibrate` makes of the same ride")
    parser.add_argument("--angles", action="store_true", help="also print each angle's RMS error")
    options = parser.parse_args()
    if unknown := [pattern for pattern in options.rows if not any(fnmatch(row, pattern) for row in ROWS)]:
        parser.error(f"no row matches {' or '.join(unknown)}. --help lists them.")
    if min(options.riders, options.jobs) < 1 or not all(0 <= share <= 1 for share in options.lose):
        parser.error("--riders and --jobs are 1 or more, and --lose is from 0 to 1.")
    if options.seconds is not None and options.seconds < options.settle + 1:
        parser.error("--seconds must be at least a second more than --settle.")
    rows = [row for row in ROWS if any(fnmatch(row, pattern) for pattern in options.rows)]
    seeds = {row: range(options.seed, options.seed + options.riders) for row in rows if row.startswith("sim/")}
    return options, [Case(row, lost, seed) for row in rows for lost in options.lose for seed in seeds.get(row, [None])]


def main() -> None:
    options, cases = parse()
    print(
        f"Synthetic. RMS in deg from {options.settle:g} s on, of the parts that have a sensor, with no offset removed."
    )
    print("Knee and ankle: the worse side. Contacts: % right while on/off. Over several riders: the mean.")
    print(line("", HEADS), flush=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")  # for the workers
    outcomes: list[Outcome] = []
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        done = pool.map(partial(run, options), cases)
        for _, alike in groupby(cases, lambda case: (case.row, case.lost)):
            outcomes += (riders := [next(done) for _ in alike])
            print(*row_lines(riders, options.angles), sep="\n", flush=True)
    for kind in KINDS:
        found = [outcome.errors[kind] for outcome in outcomes]
        good, misleading = 100 * np.average(
            [(each.good, each.misleading) for each in found], 0, [each.error_deg.size for each in found]
        )
        print(f"Of all these values, {kind}: {good:.1f} % good, {misleading:.2f} % misleading.")
    print(f"{sum(outcome.cpu_s for outcome in outcomes):.0f} s of CPU.")
    for outcome in outcomes:
        seed = "" if outcome.case.seed is None else f", seed {outcome.case.seed}"
        for warning, count in outcome.warnings.items():
            print(f"{outcome.case.row}{seed}: {count} x {warning}")


if __name__ == "__main__":
    main()
