"""The ekf_pose node: inertial frames, dots and seat loads in; the pose, and where the dots should be, out."""

import sys
from collections import deque
from typing import Any

from rider_fusion_msgs import msg

from ekf_pose.display.display_messages import Display
from ekf_pose.display.readout import doubts
from ekf_pose.fusion import Fusion
from ekf_pose.methods import rig_for
from rider_model.camera import CameraModel
from rider_model.errors import InputError, Notice
from rider_model.pose import METHODS, PARTS, RiderPose
from rider_model.samples import ExpectedDots, SeatLoad
from rider_ros import messages, names
from rider_ros.camera import follow_camera
from rider_ros.node import RiderNode, run_node
from rider_ros.zeros import follow_zeros


class EkfPose(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("ekf_pose", **options)
        method = self.parameter("method", METHODS[0], f"The sensors to use: {', '.join(METHODS)}.")
        display_rate_hz = self.parameter("display_rate", 25.0, "Hz, of TF, joint states and force markers.")
        if not 1 <= display_rate_hz <= 100:
            raise InputError(f"display_rate is {display_rate_hz}. Choose from 1 to 100 Hz.")
        self._refuse_own_joint_states()
        used = rig_for(self.rig, method)
        self._pose: RiderPose | None = None
        self._load: SeatLoad | None = None
        self._cameras: deque[CameraModel] = deque(maxlen=1)  # the newest, until the filter has it

        self._poses = self.publisher(msg.RiderPose, names.POSE, depth=200)
        self._expected = self.publisher(msg.ExpectedDotArray, names.EXPECTED_DOTS)
        self._pose_message, self._expected_message = msg.RiderPose(), msg.ExpectedDotArray()
        self._display = Display(self, display_rate_hz, self._reasons)
        if used.camera:
            self.listen(msg.DotArray, names.DOTS, self._on_dots, lossless=True)
        if self.rig.seat:
            self.listen(msg.SeatLoad, names.SEAT_LOAD, self._on_load, lossless=True, passive=True)
        self.listen(msg.InertialFrame, names.INERTIAL_FRAME, self._on_frame, lossless=True)
        if used.encoders:
            follow_zeros(self, lambda zero: self._fusion.set_zero(zero))
        self.trigger("reset", self._reset)
        if used.camera:
            follow_camera(self, self._cameras.append)
        # Last, as it takes a second: what queues up meanwhile gives a restarted filter a head start.
        self._fusion = Fusion(self.rig, method, self._publish, self._publish_expected)

    def take_notices(self) -> list[Notice]:
        self._fusion.estimator.take_accepted()  # only `process` keeps them
        return self._fusion.take_notices()

    def status_values(self) -> dict[str, object]:
        pose, self._pose = self._pose, None
        if pose is None:
            return {"pose": "none"}
        health = {part: state.name.lower() for part, state in zip(PARTS, pose.health, strict=True)}
        reasons = {f"{part} reason": reason for part, reason in doubts(pose.health, self._reasons()).items()}
        return {**health, **reasons, "dots used": pose.dots_used}

    def close(self) -> None:
        self._display.close()

    def _reasons(self) -> dict[str, str]:
        return self._fusion.reasons()

    def _on_frame(self, message: msg.InertialFrame) -> None:
        if self._cameras:
            self._fusion.set_camera(self._cameras.pop())
        self._fusion.add_frame(messages.frame_from(message))

    def _publish(self, pose: RiderPose) -> None:
        self._pose = pose
        self._poses.publish(messages.pose_message(pose, self._pose_message))
        self._display.show(pose, self._load)

    def _publish_expected(self, expected: ExpectedDots) -> None:
        self._expected.publish(messages.expected_message(expected, self._expected_message))

    def _on_dots(self, message: msg.DotArray) -> None:
        self._fusion.add_dots(messages.dots_from(message))

    def _on_load(self, message: msg.SeatLoad) -> None:
        self._load = messages.load_from(message)
        self._fusion.add_load(self._load)

    def _reset(self) -> str:
        self._fusion.reset()
        return "The filter starts afresh with the next frame."

    def _refuse_own_joint_states(self) -> None:
        for key, sensor in (("encoders", self.rig.encoders), ("load_cells", self.rig.load_cells)):
            if sensor and self.resolve_topic_name(sensor.topic) == self.resolve_topic_name(names.JOINT_STATES):
                raise InputError(
                    f"{key}.topic is {sensor.topic}, on which this node publishes its own angles. "
                    "Move the sensor to another topic, and name that in the rig file."
                )


def main() -> int:
    return run_node(EkfPose)


if __name__ == "__main__":
    sys.exit(main())
