"""Say in plain words what is wrong with a sensor's stream."""

from collections.abc import Iterator

from gyro_bridge.stream import Health, Stream
from gyro_bridge.tuning import DELAY_LIMIT_S, LOSS_LIMIT, MAX_GAP_S, REVISE_S
from rider_model.errors import Level


def faults(stream: Stream, before: Health) -> Iterator[tuple[str, str, Level]]:
    """Kind, message and level of each present fault. `before` is the stream's health when last asked."""
    health = stream.health
    if health.not_finite > before.not_finite:
        yield "finite", f"dropped samples holding NaN or infinity: {health.not_finite} so far.", Level.WARN
    if health.stray_stamps > before.stray_stamps:
        message = f"dropped samples stamped on another clock, or far too late: {health.stray_stamps} so far."
        yield "stray", message, Level.WARN
    if health.silent:
        yield "silent", "no usable samples. Check its power, its link and its topic in the rig file.", Level.ERROR
        return
    if abs(health.delay_s) > REVISE_S:
        if abs(before.delay_s) > REVISE_S:
            side = "behind" if health.delay_s > 0 else "ahead of"
            message = f"its stamps are {abs(health.delay_s):.3f} s {side} the other sensors', so it is not used."
            yield "clock", f"{message} Stamp every sensor on one clock.", Level.ERROR
    elif max(health.delay_s, before.delay_s) < -DELAY_LIMIT_S:
        message = f"its stamps are {-health.delay_s * 1e3:.0f} ms ahead of the other sensors'."
        yield "clock", f"{message} Stamp every sensor on one clock.", Level.WARN
    elif min(health.delay_s, before.delay_s) > DELAY_LIMIT_S:
        message = f"its samples arrive {health.delay_s * 1e3:.0f} ms after their stamps, and are fused late."
        yield "late", f"{message} Check its link and its clock.", Level.WARN
    if stream.batches and stream.batches.size > 1:
        batches = stream.batches
        message = (
            f"samples come {batches.size} to a stamp. They are re-timed {batches.period_s * 1e3:.1f} ms apart, "
            f"taking the stamp as the {'first' if batches.stamp_is_first else 'last'} one's."
        )
        yield "batches", message, Level.WARN
    if health.lost_share > LOSS_LIMIT:
        yield "loss", f"{health.lost_share:.0%} of its recent samples were lost. Check its link.", Level.WARN
    elif 0 < health.rate_hz < 1 / MAX_GAP_S:
        yield "slow", f"{health.rate_hz:.0f} Hz is too slow to interpolate. Set it to 25 Hz or more.", Level.ERROR
