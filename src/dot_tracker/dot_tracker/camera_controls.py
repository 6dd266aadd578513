"""Set a Video4Linux camera's exposure, gain and focus through OpenCV, and read back what it accepted."""

from dataclasses import dataclass

import cv2

from rider_model.errors import Level, Notice
from rider_model.rig import Camera

TOLERANCE = 0.02  # 29.97 Hz is 30 Hz


@dataclass(frozen=True)
class _Control:
    key: str  # under `camera` in the rig file
    number: int  # OpenCV's property
    step: float = 1.0  # one count, in the key's unit
    automatic: int | None = None  # the property that would overrule it,
    manual: int = 0  # and its value when it does not


CONTROLS = (
    _Control("rate_hz", cv2.CAP_PROP_FPS),
    _Control("exposure_ms", cv2.CAP_PROP_EXPOSURE, 0.1, cv2.CAP_PROP_AUTO_EXPOSURE, 1),  # V4L2_EXPOSURE_MANUAL
    _Control("gain", cv2.CAP_PROP_GAIN),
    _Control("focus", cv2.CAP_PROP_FOCUS, 1.0, cv2.CAP_PROP_AUTOFOCUS, 0),
)


def set_controls(capture: cv2.VideoCapture, settings: Camera) -> tuple[dict[str, object], list[Notice]]:
    """The camera's value for each key, and a warning for each that is not the rig file's.

    A driver may round or clamp a value and still report success, so only reading it back tells.
    """
    capture.set(cv2.CAP_PROP_MODE, 0)  # the driver's own units, whatever the environment asks of OpenCV
    accepted, refused = dict[str, object](), []
    for control in CONTROLS:
        wanted = getattr(settings, control.key)
        if wanted is not None and control.number != cv2.CAP_PROP_FPS:
            if control.automatic is not None:
                capture.set(control.automatic, control.manual)
            capture.set(control.number, round(wanted / control.step))
        # OpenCV gives -1 for a control that the camera lacks.
        count = capture.get(control.number)
        automatic = control.automatic is not None and capture.get(control.automatic) not in (-1, control.manual)
        value = "automatic" if automatic else "not offered" if count == -1 else round(count * control.step, 2)
        accepted[control.key] = value
        if wanted is not None and (
            isinstance(value, str) or abs(value - wanted) > TOLERANCE * wanted + control.step / 2
        ):
            fault = f"it is {wanted:g} in the rig file, but {value} in the camera."
            mend = "`v4l2-ctl --list-ctrls --list-formats-ext` shows what the camera offers."
            refused.append(Notice(Level.WARN, f"camera.{control.key}", f"{fault} {mend}"))
    return accepted, refused
