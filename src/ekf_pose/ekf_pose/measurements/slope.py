"""Roads are nearly level. With no accelerometer nothing else holds pitch, and a wrong pitch turns yaw into roll."""

from collections.abc import Iterator

from ekf_pose import tuning
from ekf_pose.measurements.scene import Rows, Scene, only_if


def rows(scene: Scene) -> Iterator[Rows]:
    if not scene.motion.on_trainer:
        deaf = scene.increments["bicycle.accel_silence_s"] > tuning.NO_ACCELEROMETER_S
        yield Rows("slope", "roll", scene.motion.tilt_rad[1], only_if(deaf, scene.as_white(tuning.SLOPE)))
