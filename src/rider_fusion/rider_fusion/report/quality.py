"""How far a result can be trusted, in plain words, with what to try next."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rider_fusion.analysis.effort import SOURCE
from rider_fusion.results import Result
from rider_fusion.results.calibration import calibrated
from rider_fusion.results.columns import on_trainer
from rider_fusion.results.reader import LONGEST_GAP_S
from rider_fusion.results.wording import SHOWN_NOTICES, describe_notice, unrevealed_sentence, warnings_of
from rider_model.errors import Level
from rider_model.pose import ANGLES, PARTS, Health
from rider_model.samples import TICK_S

CAMERA_METHODS = ("fused", "visual-inertial")
WIDE_SD_DEG = 4.0
RARELY_SEEN = 0.7  # of the ride's seconds
OFTEN_DEGRADED = 0.01
SLOW_START_S = 10.0
MOVED_SD = 3.0  # a calibration value that moved this many prior deviations was measured wrongly


@dataclass(frozen=True)
class Finding:
    level: Level  # OK for what is worth knowing and no fault
    text: str
    advice: str = ""


def findings(result: Result) -> list[Finding]:
    """The gravest first."""
    checks = (_method, _trainer, _holes, _health, _uncertainty, _dots, _seat, _calibration, _notices)
    return sorted((finding for check in checks for finding in check(result)), key=lambda finding: -finding.level)


def dot_shares(result: Result) -> dict[str, float]:
    """For each of the rig's dots, the share of the ride's seconds in which it was accepted at least once."""
    if not result.rig.camera or result.run["options"].get("method", "fused") not in CAMERA_METHODS:
        return {}
    seconds = np.unique(np.floor(result.pose["time"] - result.pose["time"][0]))
    seen = {name: np.floor(rows[:, 0] - result.pose["time"][0]) for name, rows in result.dots.items()}
    return {name: float(np.isin(seconds, seen.get(name, [])).mean()) for name in result.rig.dots}


def spoken(name: str) -> str:
    return name.replace("_", " ")


def _method(result: Result) -> Iterator[Finding]:
    options = result.run["options"]
    if options.get("method") == "gyro-only":
        text = "The gyro-only method is a baseline: nothing corrects its drift, so the angles grow wrong with time."
        yield Finding(Level.ERROR, text, "Process the bag again without `--method`.")
    elif not options.get("smooth"):
        text = "These are live estimates: each uses only what had arrived by then."
        yield Finding(Level.OK, text, "For analysis, process the bag with `--smooth`, which uses the whole ride.")


def _trainer(result: Result) -> Iterator[Finding]:
    if on_trainer(result.rig):
        text = "No IMU is on the frame, so the bicycle was taken to stand upright and level on a trainer."
        yield Finding(Level.OK, text, "For a ride on the road or on rollers, put an IMU on the frame.")
    if not result.rig.encoders and np.isfinite(result.pose["crank_deg"]).any():
        yield Finding(Level.OK, "The crank's angle and the cadence come from the legs' motion.")


def _holes(result: Result) -> Iterator[Finding]:
    steps_s = np.diff(result.elapsed_s)
    holes = steps_s > LONGEST_GAP_S + 1e-5
    if holes.any():
        text = (
            f"Poses are missing for {steps_s[holes].sum():.1f} s in {holes.sum()} gap{'s' * int(holes.sum() > 1)}, "
            f"the longest at {result.elapsed_s[steps_s.argmax()]:.1f} s."
        )
        yield Finding(Level.WARN, text, "Check the IMUs' link and power, and that the recorder keeps up.")
    if (jumps := np.abs(np.diff(result.pose["time"]) - steps_s) > 0.5).any():
        text = f"The recording's clock jumps at {result.elapsed_s[jumps.argmax()]:.1f} s; times here run on through it."
        yield Finding(Level.WARN, text, "Let the computer set its clock before you record.")


def _health(result: Result) -> Iterator[Finding]:
    modelled = result.tracks_contacts | (result.pose["standing"] == 0)
    if unobserved := [spoken(part) for part in PARTS if part not in result.observed_parts]:
        text = f"Nothing observes these, so they are left out: {', '.join(unobserved)}."
        yield Finding(Level.OK, text, "Each limb needs its IMU in the rig file, and a method that uses it.")
    health = {spoken(part): result.pose[f"{part}_health"] for part in result.observed_parts}
    degraded = {part: (states == Health.DEGRADED) & modelled for part, states in health.items()}
    if degraded := {part: rows for part, rows in degraded.items() if rows.mean() > OFTEN_DEGRADED}:
        spells = ", ".join(
            f"{part} {TICK_S * rows.sum():.1f} s (first at {result.elapsed_s[rows.argmax()]:.1f} s)"
            for part, rows in degraded.items()
        )
        level = Level.ERROR if any(rows.mean() > 0.5 for rows in degraded.values()) else Level.WARN
        advice = "Check the straps, the batteries and the camera's view, then run `rider-fusion check` on the bag."
        yield Finding(level, f"A sensor was silent or disagreed, which degraded: {spells}.", advice)
    starting_s = {part: TICK_S * (states == Health.STARTING).sum() for part, states in health.items()}
    longest_s = min(SLOW_START_S, 0.5 * TICK_S * len(modelled))
    if slow := [f"{part} {seconds:.1f} s" for part, seconds in starting_s.items() if seconds > longest_s]:
        text = f"The estimate spent long settling: {', '.join(slow)}."
        yield Finding(Level.WARN, text, "Record a longer ride, and begin it seated with both hands on the bar.")
    if not modelled.all():
        text = f"The rider was out of the saddle for {TICK_S * (~modelled).sum():.1f} s. The fit table leaves that out."
        yield Finding(Level.OK, text, "This result assumes a seated rider. Process the bag again to follow standing.")


def _uncertainty(result: Result) -> Iterator[Finding]:
    wide = []
    for name in ANGLES:
        sd_deg = result.pose[f"{name}_sd_deg"]
        if np.isfinite(sd_deg).any() and (typical_deg := np.nanmedian(sd_deg)) > WIDE_SD_DEG:
            label = f"{name[:-2]} about {name[-1]}" if name[-2] == "_" else name
            wide.append(f"{spoken(label)} {typical_deg:.1f}°")
    if wide:
        text = f"Some angles are loosely known. Their usual standard deviations: {', '.join(wide)}."
        advice = "Put an IMU on those segments, measure the rider more closely, or run `rider-fusion calibrate`."
        yield Finding(Level.WARN, text, advice)


def _dots(result: Result) -> Iterator[Finding]:
    shares = dot_shares(result)
    if shares and not any(shares.values()):
        text = "No dot was accepted in any picture, so the camera did not help."
        yield Finding(Level.ERROR, text, "Check the lens, the light and the camera's pose; run `rider-fusion check`.")
    elif rare := [f"{spoken(name)} {share:.0%}" for name, share in shares.items() if share < RARELY_SEEN]:
        text = f"Some dots were seen in only part of the ride's seconds: {', '.join(rare)}."
        yield Finding(Level.WARN, text, "Turn those cards towards the camera, and check that nothing covers them.")


def _seat(result: Result) -> Iterator[Finding]:
    if result.seat and (count := (result.seat["saturated"] == 1).sum()):
        text = f"A force sensor was saturated in {count} samples: the true loads were larger than those shown."
        yield Finding(Level.WARN, text, "Use a sensor or a gain with more range.")


def _calibration(result: Result) -> Iterator[Finding]:
    estimates = result.run["calibration"]
    if sentence := unrevealed_sentence(estimates):
        advice = "Measure those with care. A ride with turns, steering and changes of posture reveals more."
        yield Finding(Level.OK, sentence, advice)
    moved = []
    for value in calibrated(result.run).values():
        change = value.difference(value.before, value.after)
        if (np.abs(change) > MOVED_SD * value.prior_sd).any():
            size = f"{change[0]:+.3g}" if len(change) == 1 else f"{np.linalg.norm(change):.3g}"
            moved.append(f"{value.key} by {size} {value.unit}")
    if moved:
        text = f"The ride moved some values much further than the rig file's accuracy allows: {', '.join(moved)}."
        yield Finding(Level.WARN, text, "Measure them again, or give a larger measured_to.")


def _notices(result: Result) -> Iterator[Finding]:
    for notice in result.run["notices"]:
        if notice["source"] in (SOURCE, "rig", "clocks") and notice["level"] == "OK":
            yield Finding(Level.OK, describe_notice(notice, None))
    notices = warnings_of(result.run)
    for notice in notices[:SHOWN_NOTICES]:
        yield Finding(Level[notice["level"]], describe_notice(notice, result.run["start"]))
    if len(notices) > SHOWN_NOTICES:
        yield Finding(Level.WARN, f"There are {len(notices) - SHOWN_NOTICES} more warnings.", "Read them in run.json.")
