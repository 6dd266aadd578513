"""What the live views cost, in CPU time: the web node beside a simulated ride, and ekf_pose's messages for RViz."""

import contextlib
import re
import tempfile
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import rclpy
from rider_fusion_msgs import msg
from visualization_msgs.msg import MarkerArray

from ekf_pose.display.display_messages import Display
from rider_fusion.live import graph
from rider_fusion.live.supervisor import Supervisor
from rider_model.pose import RiderPose
from rider_ros import environment, names
from rider_ros.messages import pose_from
from rider_ros.node import RiderNode
from rider_sim.demo import demo_rig

SECONDS = 20.0
POSES = 1000
SAVED_VIEW = names.VIEW_BICYCLE, names.VIEW_WHEELS, names.VIEW_RIDER, names.VIEW_FORCES, names.VIEW_TEXT


def web_share(web: psutil.Process, url: str | None) -> float:
    """Of one core. With a `url`, beside a client that asks as often as the page does."""
    start_s, spent_s = time.monotonic(), sum(web.cpu_times()[:2])
    with contextlib.closing(HTTPConnection(urlsplit(url or "//localhost").netloc)) as client:
        for turn in range(round(SECONDS * 25)):
            for name in ("state", "picture")[: 1 + (turn % 5 in (0, 2))] if url else ():
                client.request("GET", urlsplit(url).path + name)
                client.getresponse().read()
            time.sleep(max(start_s + turn / 25 - time.monotonic(), 0))
    return (sum(web.cpu_times()[:2]) - spent_s) / (time.monotonic() - start_s)


def display_share(poses: list[RiderPose], topics: tuple[str, ...]) -> float:
    """Of one core, at 100 poses a second, with TF."""
    node = RiderNode("display")
    node.rig = demo_rig(raw=False)
    display = Display(node, 25.0, dict)
    for topic in topics:
        node.create_subscription(MarkerArray, topic, print, 1)
    start_s = time.thread_time()
    for pose in poses:
        display.show(pose, None)
    spent_s = time.thread_time() - start_s
    node.destroy_node()
    return spent_s / (len(poses) / 100)


def main() -> None:
    environment.isolate()
    rclpy.init(args=[])
    tap = rclpy.create_node("benchmark").create_subscription(msg.RiderPose, names.POSE, print, POSES)
    with (
        tempfile.NamedTemporaryFile("w+") as log,
        open(log.name) as printed,
        Supervisor(graph.sim(web=True), log) as running,
    ):
        while not tap.handle.take_message(msg.RiderPose, False):
            assert running.poll() is None, printed.read()
            time.sleep(0.5)
        time.sleep(3)
        web, (url,) = psutil.Process(running.running["web"].pid), re.findall(r"Live view: (\S+)", printed.read())
        print(f"web, no page open    {web_share(web, None):6.1%} of a core")
        print(f"web, one page open   {web_share(web, url):6.1%}")
    poses = [pose_from(taken[0]) for taken in iter(lambda: tap.handle.take_message(msg.RiderPose, False), None)]
    for label, topics in (("no subscriber", ()), ("rider/markers", (names.MARKERS,)), ("saved view", SAVED_VIEW)):
        print(f"display, {label:13}{display_share(poses, topics):5.1%}")


if __name__ == "__main__":
    main()
