"""The web node as a process, and its page in Chromium at a phone's size. The test stands in for the other nodes."""

import math
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from rider_fusion.live.process import Process
from rider_fusion.live.supervisor import Supervisor
from rider_io.bags.bag import Bag
from rider_model.errors import InputError, Level, Notice
from rider_model.pose import ANGLES, HINGES, PARTS, SEGMENTS, Health, RiderPose
from rider_model.rig_file import dump_rig
from rider_model.samples import Picture
from rider_model.skeleton import nominal_joints
from rider_model.typical_rig import Measurements, typical_rig
from rider_ros import names

pytestmark = pytest.mark.ros
RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
MARKUP = '<img src=x onerror="window.ran=1"> is upside down.'
ORANGE_PIXELS = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
    .filter((red, i, all) => i % 4 === 0 && red > all[i + 2] + 80).length"""


def rest_of_the_graph(context):
    from rider_fusion_msgs import msg
    from sensor_msgs.msg import Image, Imu

    from rider_ros.messages import pose_message
    from rider_ros.node import RiderNode
    from rider_ros.sensor_messages import picture_message

    class Graph(RiderNode):
        def __init__(self):
            super().__init__("ekf_pose", context=context)
            self.riding, self.tares, self.time_s = True, 0, 1.0
            self.poses, self.pictures = (
                self.publisher(msg.RiderPose, names.POSE),
                self.publisher(Image, names.VIEW_PICTURE),
            )
            self.imu = self.publisher(Imu, RIG.imus["trunk"].topic)
            self.every(0.05, self.tick)

        def tick(self):
            self.imu.publish(Imu())
            if self.riding:
                self.time_s += 0.05
                crank_rad = self.time_s * math.tau % math.tau
                body = np.zeros(len(HINGES)), np.tile([0, 0, 0, 1], (len(SEGMENTS), 1)), nominal_joints(RIG, crank_rad)
                health = tuple(Health.DEGRADED if part == "left_leg" else Health.GOOD for part in PARTS)
                bicycle = 0.0, crank_rad, math.nan, math.tau, math.nan, 0.0
                self.poses.publish(
                    pose_message(RiderPose(self.time_s, *body, np.eye(len(ANGLES)), *bicycle, health, 7, False))
                )
                self.pictures.publish(picture_message(Picture(1.0, bytes([0, 100, 255] * 768), "bgr8", 32, 24, 96)))

        def take_notices(self):
            return [Notice(Level.ERROR, "imus.left_thigh", MARKUP), Notice(Level.WARN, "camera", "It is dark.")]

        def status_values(self):
            return {"left_leg": "degraded", "left_leg reason": "its IMU disagrees"}

        def tare(self):
            self.tares += 1
            if self.tares == 1:
                raise InputError("The load is changing.")
            return "Tared."

    return Graph()


@pytest.fixture
def live(ros_context, tmp_path):
    from rclpy.executors import SingleThreadedExecutor

    from rider_ros.node import RiderNode

    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    (tmp_path / "rig.yaml").write_text(dump_rig(RIG))
    graph, seat = rest_of_the_graph(ros_context), RiderNode("force_seat", context=ros_context)
    seat.trigger("tare", graph.tare)
    executor = SingleThreadedExecutor(context=ros_context)
    executor.add_node(graph)
    executor.add_node(seat)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    parameters = {"rig": str(tmp_path / "rig.yaml"), "folder": str(tmp_path / "rides")}
    web = Process("rider_fusion", "web", "rider_fusion.live.web.node", parameters)
    with open(tmp_path / "log", "w") as log, Supervisor([web], log), playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
        page = browser.new_context(**PHONE).new_page()
        page.set_default_timeout(60_000)

        def until(done):
            for _ in range(1200):
                if result := done():
                    return result
                page.wait_for_timeout(50)
            pytest.fail(f"it never happened\n{(tmp_path / 'log').read_text()}")

        url = until(lambda: re.search(r"Live view: (http://127\.0\.0\.1:\S+)", (tmp_path / "log").read_text()))[1]
        yield SimpleNamespace(page=page, url=url, graph=graph, until=until)
        browser.close()
    executor.shutdown()
    spinner.join()
    graph.destroy_node()
    seat.destroy_node()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_a_visit_from_a_phone(live, tmp_path):
    page, until, graph, errors, requests = live.page, live.until, live.graph, [], []

    def shows(selector, words):
        return until(lambda: words in page.locator(selector).text_content())

    def subscribers():
        return graph.poses.get_subscription_count() + graph.pictures.get_subscription_count()

    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: requests.append(request.url))
    until(lambda: "web" in graph.get_node_names())
    assert subscribers() == 0
    page.goto(live.url)

    shows("#numbers", "60 rpm")
    viewer = page.locator("#viewer")
    first = viewer.evaluate("canvas => canvas.toDataURL()")
    until(lambda: viewer.evaluate("canvas => canvas.toDataURL()") != first)
    # Each is waited for, as the page rightly blanks whenever a busy machine holds the poses up for half a second.
    until(lambda: viewer.evaluate(ORANGE_PIXELS) > 1000)
    page.wait_for_selector("#camera.live")
    until(lambda: page.locator("#picture").evaluate(ORANGE_PIXELS) == 32 * 24)
    shows("#parts .DEGRADED", f"left legdoubtfulits IMU disagreesimus.left_thigh: {MARKUP}")
    until(lambda: page.locator("#parts .GOOD").count() == len(PARTS) - 1)
    until(lambda: page.locator("#notices").text_content() == "camera: It is dark.")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    for button in page.locator("#buttons button").all():
        box = button.bounding_box()
        assert box["height"] >= 44 and box["y"] + box["height"] <= PHONE["viewport"]["height"]

    page.once("dialog", lambda dialog: dialog.dismiss())
    page.tap("text=Tare")
    page.on("dialog", lambda dialog: dialog.accept())
    for button, answer in (("Tare", "The load is changing."), ("Tare", "Tared."), ("Zero", "Nothing offers")):
        page.tap(f"button:has-text('{button}')")
        shows("#answer", answer)
    assert graph.tares == 2

    page.tap("#record")
    shows("#recording", "Recording into")
    page.reload()  # the recording is the node's, not the page's
    shows("#record", "Stop")
    (folder,) = (tmp_path / "rides").iterdir()
    until(lambda: RIG.imus["trunk"].topic.encode() in (folder / "bag_0.mcap").read_bytes())
    page.tap("#record")
    shows("#recording", f"Saved {folder}")
    with Bag(folder, pytest.fail) as bag:
        assert bag.topics[RIG.imus["trunk"].topic].count > 0

    graph.riding = False
    shows("#link", "No pose")
    page.wait_for_selector("#camera:not(.live)")
    assert page.locator("#parts li, #numbers div").count() == 0
    assert "grayscale" in viewer.evaluate("canvas => getComputedStyle(canvas).filter")
    graph.riding = True
    shows("#link", "Live")
    assert errors == [] and all(url.startswith(live.url) for url in requests)

    page.context.set_offline(True)
    shows("#link", "No connection")
    until(lambda: subscribers() == 0)
    page.context.set_offline(False)
    shows("#link", "Live")


def test_a_page_from_another_origin_can_do_nothing_even_with_the_token(live, tmp_path):
    (tmp_path / "index.html").write_text("<body>")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        live.page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    attempts = """url => Promise.allSettled([
        fetch(url + "state"),
        fetch(url + "record/start", {method: "POST", mode: "no-cors"}),
        new Promise((onload, onerror) => document.body.append(
            Object.assign(document.createElement("script"), {src: url + "live.js", onload, onerror}))),
    ]).then(results => results.map(result => result.status))"""
    assert live.page.evaluate(attempts, live.url) == ["rejected"] * 3
    assert not (tmp_path / "rides").exists()
