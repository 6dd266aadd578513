"""The tracker's and the camera's nodes on real ROS 2."""

import itertools
import time
from dataclasses import replace

import cv2
import numpy as np
import pytest

from dot_tracker.pictures import LAYOUTS, to_grey
from rider_io.camera_file import write_camera_file
from rider_io.video import VideoWriter
from rider_model.rig_file import dump_rig
from rider_model.samples import Picture
from rider_sim.ride import RideSpec, simulate

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def scene():
    ride = simulate(RideSpec(duration_s=0.1, camera="raw", forces=False))
    truth = ride.truth_dots(0, 0.05)
    visible = {name for name, seen in zip(truth["dot"], truth["visible"], strict=True) if seen}
    return ride, next(event.sample for event in ride.events() if event.source == "picture"), visible


class Graph:
    """The nodes under test and a user's node, spun in turn."""

    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context, self.rig_path, self.nodes = rclpy.Context(), folder / "rig.yaml", []
        rclpy.init(context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.user = rclpy.create_node("user", context=self.context)
        self.executor.add_node(self.user)

    def start(self, kind, rig):
        from rclpy.parameter import Parameter

        self.rig_path.write_text(dump_rig(rig))
        self.nodes.append(kind(context=self.context, parameter_overrides=[Parameter("rig", value=str(self.rig_path))]))
        self.executor.add_node(self.nodes[-1])

    def hear(self, kind, topic):
        heard = []
        self.user.create_subscription(kind, topic, heard.append, 10)
        return heard

    def until(self, done, step=lambda: None):
        end_s = time.monotonic() + 60
        while not done():
            assert time.monotonic() < end_s
            step()
            for _ in range(10):
                self.executor.spin_once(0.02)


@pytest.fixture
def graph(tmp_path):
    running = Graph(tmp_path)
    yield running
    for node in running.nodes:
        node.close()
        node.destroy_node()
    running.context.shutdown()


@pytest.mark.parametrize(("padding", "big_endian"), [(0, False), (6, False), (0, True)])
def test_every_encoding_decodes_as_it_does_offline(padding, big_endian):
    from dot_tracker.bridge import bridged, grey_from
    from rider_ros.sensor_messages import picture_message

    for encoding, (channels, size, _) in LAYOUTS.items():
        step = 12 * channels * size + padding
        picture = Picture(1.0, np.random.default_rng(0).bytes(8 * step), encoding, 12, 8, step, big_endian)
        assert np.array_equal(grey_from(picture_message(picture)), to_grey(picture)), encoding
        if encoding == "mono8":
            assert (bridged(picture_message(picture)) is None) == bool(padding or big_endian)


def test_a_best_effort_camera_bad_info_a_damaged_picture_and_the_debug_picture(graph, scene):
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.qos import qos_profile_sensor_data as best_effort
    from rider_fusion_msgs.msg import DotArray
    from sensor_msgs.msg import CameraInfo, Image

    from dot_tracker.node import DotTrackerNode
    from rider_ros import names
    from rider_ros.sensor_messages import camera_message, picture_message

    ride, picture, visible = scene
    graph.start(DotTrackerNode, ride.rig)
    pictures = graph.user.create_publisher(Image, ride.rig.camera.image_topic, best_effort)
    infos = graph.user.create_publisher(CameraInfo, ride.rig.camera.info_topic, best_effort)
    dots, reports = graph.hear(DotArray, names.DOTS), graph.hear(DiagnosticArray, names.DIAGNOSTICS)
    debug = graph.hear(Image, names.DEBUG_PICTURE)

    def said(words):
        return lambda: any(words in status.message for report in reports for status in report.status)

    def send(camera_info, shown):
        return lambda: (infos.publish(camera_info), pictures.publish(picture_message(shown)))

    graph.until(said("uncalibrated"), send(CameraInfo(), picture))
    graph.until(said("1280 x 1040"), send(camera_message(replace(ride.camera, width_px=1280), 0.0), picture))
    assert not any(array.dots for array in dots)
    info = camera_message(ride.camera, 0.0)
    graph.until(said("does not fit"), send(info, replace(picture, data=picture.data[:999])))
    graph.until(
        lambda: dots and dots[-1].dots and debug and np.ptp(np.reshape(debug[-1].data, (-1, 3)), axis=1).any(),
        send(info, picture),
    )
    assert {dot.name for dot in dots[-1].dots if dot.name} == visible
    assert (debug[-1].encoding, debug[-1].width) == ("bgr8", 696)


@pytest.mark.parametrize("topic", ["/camera/image_raw", "/camera/image_raw/compressed"])
def test_a_video_file_and_a_camera_yaml_stand_in_for_a_driver(graph, scene, tmp_path, topic):
    from rider_fusion_msgs.msg import DotArray
    from sensor_msgs.msg import CameraInfo

    from dot_tracker.camera_node import CameraNode
    from dot_tracker.node import DotTrackerNode
    from rider_ros import names
    from rider_ros.sensor_messages import camera_from
    from rider_ros.stamps import seconds

    ride, picture, visible = scene
    with VideoWriter(tmp_path / "ride.avi", 1) as video:
        for _ in range(15):
            video.write(to_grey(picture))
    write_camera_file(tmp_path / "camera.yaml", ride.camera)
    settings = replace(ride.rig.camera, image_topic=topic, source="ride.avi", calibration_file="camera.yaml")
    dots, infos = graph.hear(DotArray, names.DOTS), graph.hear(CameraInfo, settings.info_topic)
    began_s = time.time()
    for kind in (DotTrackerNode, CameraNode):
        graph.start(kind, replace(ride.rig, camera=settings))
    graph.until(lambda: dots and infos)
    assert {dot.name for dot in dots[0].dots if dot.name} == visible
    assert began_s <= seconds(dots[0].header.stamp) <= time.time()
    assert camera_from(infos[0]).intrinsics == pytest.approx(ride.camera.intrinsics)


def test_binned_and_rectified_h264_gives_the_dots(graph, scene):
    import av
    from rider_fusion_msgs.msg import DotArray
    from sensor_msgs.msg import CameraInfo, CompressedImage

    from dot_tracker.node import DotTrackerNode
    from rider_ros import names
    from rider_ros.sensor_messages import camera_from, camera_message
    from rider_ros.stamps import header

    ride, picture, visible = scene
    settings = replace(ride.rig.camera, image_topic="/camera/image_rect/compressed")
    graph.start(DotTrackerNode, replace(ride.rig, camera=settings))
    info = camera_message(ride.camera, 0.0)
    info.binning_x = info.binning_y = 2
    info.k[[0, 4]] *= 3  # a raw lens with which no dot would be found
    assert camera_from(info, settings.image_topic).fx_px == ride.camera.fx_px / 2
    grey = cv2.undistort(to_grey(picture), ride.camera.matrix, np.array(ride.camera.distortion))
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 696, 520, "yuv420p"
    encoder.options = {"tune": "zerolatency", "g": "3"}
    small = cv2.resize(grey, (696, 520), interpolation=cv2.INTER_AREA)
    pictures = graph.user.create_publisher(CompressedImage, settings.image_topic, 10)
    infos, dots = graph.user.create_publisher(CameraInfo, settings.info_topic, 10), graph.hear(DotArray, names.DOTS)
    numbers = itertools.count()

    def send():
        frame = av.VideoFrame.from_ndarray(small, "gray")
        frame.pts = next(numbers)
        infos.publish(info)
        for packet in encoder.encode(frame):
            pictures.publish(CompressedImage(header=header(1 + packet.pts / 16), format="h264", data=bytes(packet)))

    graph.until(lambda: dots and dots[-1].dots, send)
    assert {dot.name for dot in dots[-1].dots if dot.name} == visible
