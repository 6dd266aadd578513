"""`rider-fusion simulate`: a synthetic ride with its truth."""

import argparse
from pathlib import Path

from rider_model.errors import InputError
from rider_model.samples import DOTS, IMUS
from rider_sim.habits import HABITS
from rider_sim.spec import COURSES, RIDERS, SETUPS, RideSpec

FLAGS = {
    "seed": "--seed",
    "duration_s": "--seconds",
    "start_lean_deg": "--lean",
    "picture_delay_s": "--picture-delay",
    "picture_loss": "--picture-loss",
    "noise_seed": "--noise-seed",
    "imus": "--imus",
    "dots": "--dots",
    "imu_rate_hz": "--imu-rate",
    "saddle_change_m": "--saddle-change",
    "slips": "--slip",
    "walking_s": "--walking",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help="a new folder")
    add("--tables", action="store_true", help="also write each IMU's samples as NAME.csv, for analyse")
    add("--seconds", type=float, default=30.0, help="the length of the ride (default: 30)")
    add("--seed", type=int, default=0, help="chooses the rider, the bicycle and every error (default: 0)")
    add("--noise-seed", type=int, metavar="N", help="another ride of the same rider, bicycle and rig file")
    add("--rider", choices=RIDERS, default="steady", help="(default: steady)")
    add("--saddle-change", type=float, default=0.0, metavar="M", help="raise the saddle by this many metres")
    add("--course", choices=COURSES, default="road", help="(default: road)")
    add("--setup", choices=SETUPS, default="surveyed", help="how well the rig file is measured (default: surveyed)")
    add("--camera", choices=("jpeg", "raw", "none"), default="jpeg", help="(default: jpeg)")
    for name, default in (("--imus", RideSpec.imus), ("--dots", RideSpec.dots)):
        add(name, nargs="+", default=default, metavar="SEGMENT", help=f"or all (default: {' '.join(default)})")
    add("--imu-rate", type=float, default=100.0, metavar="HZ", help="(default: 100)")
    add("--no-mountings", action="store_true", help="strap the IMUs on anyhow, and leave that out of the rig file")
    add("--no-encoders", action="store_true", help="leave out the crank, steering and wheel encoders")
    add("--no-forces", action="store_true", help="leave out the seat and handlebar sensors")
    add("--moving-start", action="store_true", help="start at speed, and not at rest")
    add("--lean", type=float, default=0.0, metavar="DEG", help="the lean at the start, positive to the right")
    for name, what in (("--coasting", "stop pedalling"), ("--standing", "ride out of the saddle")):
        text = f"{what} between these seconds; may be repeated"
        add(name, type=float, nargs=2, action="append", default=[], metavar=("FROM", "TO"), help=text)
    habits = parser.add_mutually_exclusive_group().add_argument
    text = f"between these seconds, one of: {', '.join(HABITS)}; may be repeated"
    habits("--habit", nargs=3, action="append", default=[], metavar=("NAME", "FROM", "TO"), help=text)
    habits("--varied", action="store_true", help="every habit in turn, in an order chosen by the seed")
    text = "an IMU's strap slips round the segment at this second; may be repeated"
    add("--slip", nargs=3, action="append", default=[], metavar=("SEGMENT", "AT", "DEG"), help=text)
    add("--walking", type=float, default=0.0, metavar="S", help="begin with this long of walking about and getting on")
    add("--picture-delay", type=float, metavar="S", help="how late the pictures' stamps are (default: 2 to 15 ms)")
    add("--picture-loss", type=float, default=0.0, metavar="SHARE", help="the share of pictures lost, from 0 to 1")


def run(arguments: argparse.Namespace) -> int:
    from rider_sim.files import write_ride
    from rider_sim.ride import simulate

    try:
        spec = _spec(arguments)
    except InputError as error:
        field, _, rest = str(error).partition(" ")
        raise InputError(f"{FLAGS.get(field, field)} {rest}") from None
    out = arguments.out
    write_ride(simulate(spec), out, progress=True, tables=arguments.tables)
    print(f"{out}: a synthetic ride of {spec.duration_s:g} s.")
    print(f"Next: rider-fusion process {out / 'bag'} --rig {out / 'rig.yaml'} --out {out / 'result'}")
    return 0


def _spec(arguments: argparse.Namespace) -> RideSpec:
    return RideSpec(
        seed=arguments.seed,
        duration_s=arguments.seconds,
        course=arguments.course,
        setup=arguments.setup,
        camera=arguments.camera,
        forces=not arguments.no_forces,
        moving_start=arguments.moving_start,
        start_lean_deg=arguments.lean,
        coasting=tuple(map(tuple, arguments.coasting)),
        standing=tuple(map(tuple, arguments.standing)),
        picture_delay_s=arguments.picture_delay,
        picture_loss=arguments.picture_loss,
        noise_seed=arguments.noise_seed,
        rider=arguments.rider,
        saddle_change_m=arguments.saddle_change,
        imus=IMUS if arguments.imus == ["all"] else tuple(arguments.imus),
        dots=DOTS if arguments.dots == ["all"] else tuple(arguments.dots),
        imu_rate_hz=arguments.imu_rate,
        mountings=not arguments.no_mountings,
        encoders=not arguments.no_encoders,
        habits="varied" if arguments.varied else _named_numbers("--habit", arguments.habit),
        slips=_named_numbers("--slip", arguments.slip),
        walking_s=arguments.walking,
    )


def _named_numbers(flag: str, given: list[list[str]]) -> tuple[tuple[str, float, float], ...]:
    found = []
    for name, first, second in given:
        try:
            found.append((name, float(first), float(second)))
        except ValueError:
            raise InputError(f"{flag} is '{name} {first} {second}'. Give a name, then two numbers.") from None
    return tuple(found)
