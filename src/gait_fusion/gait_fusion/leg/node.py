"""The `leg` node: two IMUs and a side camera in; the leg's TF and the knee angle out."""

import sys
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Transform, TransformStamped
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Imu, JointState, MagneticField
from tf2_msgs.msg import TFMessage

from dot_tracker.pictures import to_bgr
from gait_fusion.leg import tuning
from gait_fusion.leg.live import LiveLeg
from gait_fusion.leg.samples import SEGMENTS, LegPose
from gait_fusion.leg.side_camera import Markers, SideCamera
from rider_io.bags.cdr import decode_imu
from rider_io.camera_file import read_camera_file
from rider_io.video_packets import PacketDecoder
from rider_model.errors import Level, Notice
from rider_ros import names
from rider_ros.messages import vector_from, vector_message
from rider_ros.node import RiderNode, run_node
from rider_ros.sensor_messages import camera_from, picture_from, picture_type
from rider_ros.stamps import header, seconds

CAMERA_FRAME = "leg_camera"
JOINT_STATES = "leg/joint_states"
PUBLISH_EVERY_S = 0.019


class LegNode(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("leg", **options)
        thigh_m, shank_m = (
            self.parameter(f"{n}_length", 0.0, "Between its markers, m; 0 if unknown.") for n in SEGMENTS
        )
        self._markers = Markers(
            self.parameter("marker_colour", "green", "A colour's name, or #rrggbb."),
            self.parameter("marker_shape", "square", "square or round."),
            self.parameter("marker_size", 0.05, "Side or diameter, m."),
            (thigh_m or None, shank_m or None),
        )
        image = self.parameter("image", "", "The side camera's topic, raw or /compressed; empty for none.")
        info = self.parameter("camera_info", "camera/camera_info", "Its CameraInfo topic.")
        calibration = self.parameter("camera_file", "", "A ROS camera YAML, in place of CameraInfo.")
        self._leg = LiveLeg(bool(image), self._markers.lengths_m)
        self._side = SideCamera(read_camera_file(calibration, image), self._markers) if calibration else None
        self._image_topic, self._packets = image, PacketDecoder(colour=True)
        self._published_s = -np.inf
        self._tf, self._joints = self.publisher(TFMessage, names.TF), self.publisher(JointState, JOINT_STATES)
        for index, name in enumerate(SEGMENTS):
            topic = self.parameter(name, f"imu/{name}", f"The {name}'s Imu topic.")
            self.listen(Imu, topic, partial(self._on_imu, index), source=name, depth=500, raw=True)
            if topic := self.parameter(f"{name}_mag", "", f"The {name}'s MagneticField topic; empty for none."):
                self.listen(MagneticField, topic, partial(self._on_field, index), source=f"{name}_mag", depth=500)
        if image:
            self.listen(picture_type(image), image, self._on_picture, source="camera", depth=15, lossless=True)
            if not calibration:
                self.listen(CameraInfo, info, self._on_info, source="camera_info", depth=1)
        self.trigger("reset", self._reset)

    def take_notices(self) -> list[Notice]:
        return self._leg.take_notices()

    def status_values(self) -> dict[str, object]:
        estimator = self._leg.estimator
        alignment = estimator.calibration.alignment if estimator else None
        return {
            "calibrated": estimator is not None,
            "camera offset (s)": f"{alignment.offset_s:.2f}" if alignment else "",
        }

    def _reset(self) -> str:
        self._leg.reset()
        return "Calibrating again. Stand still for 2 s, then walk."

    def _on_info(self, message: CameraInfo) -> None:
        camera = camera_from(message, self._image_topic)
        if self._side is None or camera != self._side.camera:
            self._side = SideCamera(camera, self._markers)

    def _on_picture(self, message: Any) -> None:
        for picture in self._packets.add(picture_from(message)):
            if self._side is not None:
                self._leg.add_sighting(self._side.look(picture.time_s, to_bgr(picture)))
        if fault := self._packets.take_fault():
            self.notify(Notice(Level.WARN, "camera", fault))

    def _on_field(self, segment: int, message: MagneticField) -> None:
        self._leg.add_field(segment, seconds(message.header.stamp), vector_from(message.magnetic_field))

    def _on_imu(self, segment: int, message: bytes) -> None:
        for pose in self._leg.add_imu(segment, decode_imu(message)):
            if abs(pose.time_s - self._published_s) >= PUBLISH_EVERY_S:
                self._published_s = pose.time_s
                self._joints.publish(JointState(header=header(pose.time_s), name=["knee"], position=[pose.knee_rad]))
                self._tf.publish(TFMessage(transforms=self._transforms(pose)))

    def _transforms(self, pose: LegPose) -> list[TransformStamped]:
        def link(parent: str, child: str, place_m: Any, turn: NDArray) -> TransformStamped:
            x, y, z, w = Rotation.from_matrix(turn).as_quat().tolist()
            moved = Transform(translation=vector_message(place_m), rotation=Quaternion(x=x, y=y, z=z, w=w))
            return TransformStamped(header=header(pose.time_s, parent), child_frame_id=child, transform=moved)

        located = np.isfinite(pose.joints_m).all()
        lengths_m = [length_m or tuning.TYPICAL_LENGTH_M for length_m in self._markers.lengths_m]
        if located:
            lengths_m = np.linalg.norm(np.diff(pose.joints_m, axis=0), axis=1).tolist()
        thigh, shank = pose.world_R_segments
        return [
            *([link(CAMERA_FRAME, "leg_hip", pose.joints_m[0], pose.camera_R_world)] if located else []),
            link("leg_hip", "leg_thigh", (0.0, 0.0, 0.0), thigh),
            link("leg_thigh", "leg_shank", (0.0, 0.0, -lengths_m[0]), thigh.T @ shank),
            link("leg_shank", "leg_ankle", (0.0, 0.0, -lengths_m[1]), np.eye(3)),
        ]


def main() -> int:
    return run_node(LegNode)


if __name__ == "__main__":
    sys.exit(main())
