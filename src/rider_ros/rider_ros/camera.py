"""The camera's calibration, for the nodes that need it."""

from collections.abc import Callable

from sensor_msgs.msg import CameraInfo

from rider_io.camera_file import read_camera_file
from rider_model.camera import CameraModel
from rider_ros.node import RiderNode
from rider_ros.sensor_messages import camera_from


def follow_camera(node: RiderNode, set_camera: Callable[[CameraModel], None]) -> None:
    """Call back with `camera.calibration_file` at once, or else with each CameraInfo that differs from the last."""
    camera, known = node.rig.camera, None
    if camera is None:
        return
    if camera.calibration_file:
        set_camera(read_camera_file(camera.calibration_file, camera.image_topic))
        return

    def receive(message: CameraInfo) -> None:
        nonlocal known
        if (model := camera_from(message, camera.image_topic)) != known:
            known = model
            set_camera(model)

    node.listen(CameraInfo, camera.info_topic, receive, source="camera.info_topic", passive=True)
