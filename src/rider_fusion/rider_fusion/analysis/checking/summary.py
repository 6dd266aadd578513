"""An inspection in words."""

from collections.abc import Iterator

from rider_checks import tuning
from rider_checks.typical import region
from rider_fusion.analysis.checking.inspection import Inspection


def describe(inspection: Inspection) -> Iterator[str]:
    faulty = {notice.source for notice in inspection.faults}
    yield f"{'sensor':22}{'rate':>10}{'lost':>9}{'arrives after':>17}"
    for source, tally in inspection.tallies.items():
        name = tally.sensor.section
        if source == "camera_info":
            continue
        if tally.count > 1:
            lag = f"{tally.lag_s * 1e3:.0f} ms" if abs(tally.lag_s) < 10 else f"{tally.lag_s:.4g} s"
            figures = f"{tally.rate_hz:7.1f} Hz{tally.lost_share * 100:7.1f} %{lag:>17}"
        else:
            figures = f"{'-':>10}{'-':>9}{'-':>17}"
        yield f"{name:22}{figures}   {'FAULT' if name in faulty else 'ok'}"
    if inspection.pictures:
        yield f"\n{'dot':22}{'seen in':>10}"
        for name in inspection.rig.dots:
            verdict = "FAULT" if faulty & {"dots", f"dots.{name}"} else "ok"
            yield f"{name:22}{inspection.sightings[name] / inspection.pictures * 100:8.0f} %   {verdict}"
    yield ""
    for notice in inspection.notes:
        yield f"note: {notice.source}: {notice.message}"
    if inspection.duration_s:
        yield from (f"note: {line}" for line in _remarks(inspection))
    for notice in inspection.faults:
        yield f"fault: {notice.source}: {notice.message}"
    count = len(inspection.faults)
    verdict = f"{count} fault{'s' * (count > 1)} to mend" if count else "the set-up is sound"
    yield f"{inspection.duration_s:.0f} s checked: {verdict}."


def _remarks(inspection: Inspection) -> Iterator[str]:
    """What was measured on the way, and what this ride could not show."""
    rig, monitor = inspection.rig, inspection.monitor
    faulty = {notice.source for notice in inspection.faults}
    if monitor.ridden_s < tuning.LEAST_PEDALLING_S:
        able = rig.encoders or any(region(name) == "leg" for name in rig.imus)
        reason = "Pedal for 20 s" if able else "That takes an IMU on a leg, or an encoder"
        yield f"not checked: left and right, the encoders, and any mounting short of upside down. {reason}."
    if "bicycle" in rig.imus and not monitor.frame_heading_seen:
        yield "not checked: which way imus.bicycle faces. That shows when the bicycle sets off or turns."
    if free := [name for name, imu in rig.imus.items() if imu.rpy_deg is None]:
        yield f"not checked: the mounting of {', '.join(free)}. The rig file leaves it to be found from pedalling."
    if not rig.encoders and monitor.ridden_s and any(region(name) == "leg" for name in rig.imus):
        yield "not checked: which leg is the left one. With no crank encoder, the legs' IMUs only check each other."
    if rig.seat and not monitor.saddle_loaded and "seat" not in faulty:
        yield "not checked: the seat's unit and tare. It never carried the rider: check again, seated."
    if not (rig.camera and inspection.pictures) or "camera" in faulty:
        return
    if not monitor.unmirrored:
        yield "not checked: whether the pictures are mirrored. That takes 20 s with dots and IMUs on both sides."
    if (delay_s := monitor.picture_delay_s) is None:
        yield "not checked: the delay of the pictures' stamps. Pedal for 20 s with the dots in view."
    elif abs(off_s := delay_s - rig.camera.delay) > tuning.DELAY_WORTH_WRITING_S:
        stamps = f"the pictures' stamps are about {abs(off_s) * 1e3:.0f} ms {'late' if off_s > 0 else 'early'}"
        yield f"camera: {stamps}. The filter estimates that much, but starts better with camera.delay: {delay_s:.2f}"
