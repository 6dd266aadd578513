"""The `web` node: it serves the live view, and carries out what the page's buttons ask.

It subscribes only while a page is open, and with best effort, so no publisher ever waits for it.
"""

import io
import math
import sys
import time
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import PIL.Image
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rider_fusion_msgs import msg
from sensor_msgs.msg import Image
from std_srvs.srv import Trigger

from rider_fusion.live.process import Process, Value
from rider_fusion.live.web.address import LOOPBACK, invitation
from rider_fusion.live.web.page import buttons_for, json_reply, page_routes
from rider_fusion.live.web.recording import PageRecording
from rider_fusion.live.web.server import PageServer, Reply, serve_at_kept_link
from rider_fusion.live.web.state import RECORDER, LiveState, Status
from rider_model.errors import InputError
from rider_ros import names
from rider_ros.messages import pose_from
from rider_ros.node import RiderNode, run_node

PERIOD_S = 0.2
LINGER_S = 5.0  # from the last request until a topic is given up
ANSWER_S = 15.0  # longer than a recorder may take to close its bag
OLDEST_PICTURE_S = 1.0
Answer = futures.Future[tuple[bool, str]]


@dataclass
class _Feed:
    kind: type
    topic: str
    callback: Callable[[Any], None]
    depth: int
    asked_s: float = -math.inf
    subscription: Any = None


class Web(RiderNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("web", **options)
        address = self.parameter("address", LOOPBACK, "HOST or HOST:PORT to listen on; by default any free port.")
        folder = self.parameter("folder", "out", "Where each recording from the page gets a new folder.")
        # Not use_sim_time itself: following /clock would cost more than all else that this node does while idle.
        replay = self.parameter("replay", False, "Record on the clock of a replay.")
        kept = self.parameter("link_folder", "", "A private folder that keeps the port and the token for a restart.")
        self._state, self._buttons = LiveState(), buttons_for(self.rig)
        self._picture: tuple[Image | None, float] = None, -math.inf
        self._poses = _Feed(msg.RiderPose, names.POSE, self._on_pose, 20)
        self._reports = _Feed(DiagnosticArray, names.DIAGNOSTICS, self._on_diagnostics, 20)
        self._pictures = _Feed(Image, names.VIEW_PICTURE, self._on_picture, 1)
        self._triggers = {name: self.create_client(Trigger, one.service) for name, one in self._buttons.items()}
        self._recording = PageRecording(Path(folder).expanduser().absolute(), self._recorder(replay))
        self._commands: SimpleQueue[tuple[Callable[[Answer], None], Answer]] = SimpleQueue()

        commands: dict[str, Callable[[Answer], None]] = {name: partial(self._call, name) for name in self._buttons}
        commands["record/start"] = lambda answer: answer.set_result((True, self._recording.start()))
        commands["record/stop"] = lambda answer: answer.set_result((True, self._stop_recording()))
        routes = {**page_routes(self.rig), ("GET", "state"): self._serve_state, ("GET", "picture"): self._serve_picture}
        routes |= {("POST", name): partial(self._serve_command, command) for name, command in commands.items()}
        self.server = (
            serve_at_kept_link(address, routes, Path(kept, "web.link")) if kept else PageServer(address, routes)
        )
        self.every(PERIOD_S, self._work)
        print(invitation(self.server.urls), flush=True)  # not through the logger, which would publish the token

    def close(self) -> None:
        self.server.close()
        if self._recording.folder:
            self._recording.stop()

    def _recorder(self, replay: bool) -> Process:
        rig, sim_time = (self.get_parameter(name).value for name in ("rig", "use_sim_time"))
        parameters: dict[str, Value] = {"rig": rig, "use_sim_time": replay or sim_time}
        renaming = "--ros-args", "-r", f"__node:={RECORDER}", "-r", f"__ns:={self.get_namespace()}", "--"
        return Process("rider_fusion", "recorder", "rider_fusion.live.recorder_node", parameters, arguments=renaming)

    def _work(self) -> None:
        for feed in (self._poses, self._reports, self._pictures):
            wanted = time.monotonic() - feed.asked_s < LINGER_S
            if wanted and not feed.subscription:
                qos = QoSProfile(depth=feed.depth, reliability=ReliabilityPolicy.BEST_EFFORT)
                feed.subscription = self.create_subscription(feed.kind, feed.topic, feed.callback, qos)
            elif feed.subscription and not wanted:
                self.destroy_subscription(feed.subscription)
                feed.subscription = None
                if feed is self._reports:
                    self._state.clear()  # or each node would seem to have fallen silent
        self._recording.poll()
        while not self._commands.empty():
            command, answer = self._commands.get()
            if answer.set_running_or_notify_cancel():
                try:
                    command(answer)
                except InputError as error:
                    answer.set_result((False, str(error)))

    def _stop_recording(self) -> str:
        values = self._state.values_of(RECORDER, time.monotonic()) or {}
        return self._recording.stop(int(values.get("lost", 0)))

    def _call(self, name: str, answer: Answer) -> None:
        if not self._triggers[name].service_is_ready():
            raise InputError(f"Nothing offers {self._buttons[name].service}, so nothing was changed.")
        call = self._triggers[name].call_async(Trigger.Request())
        call.add_done_callback(lambda done: answer.set_result((done.result().success, done.result().message)))

    def _on_pose(self, message: msg.RiderPose) -> None:
        self._state.add_pose(pose_from(message), time.monotonic())

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        statuses = [
            Status(status.name, status.level[0], status.message, {pair.key: pair.value for pair in status.values})
            for status in report.status
        ]
        self._state.add_statuses(statuses, time.monotonic())

    def _on_picture(self, message: Image) -> None:
        self._picture = message, time.monotonic()

    # The rest runs in the server's threads.

    def _serve_state(self) -> Reply:
        self._poses.asked_s = self._reports.asked_s = now_s = time.monotonic()
        folder, values = self._recording.folder, self._state.values_of(RECORDER, now_s)
        if folder and values is not None and any(folder.glob("*.mcap")):
            text = f"Recording into {folder} ({values.get('MB', 0)} MB)."
        else:
            text = "The recorder is starting." if folder else self._recording.outcome
        if self._state.values_of("recorder", now_s) is not None:
            text += " The whole run is being recorded as well."
        return json_reply(self._state.snapshot(now_s) | {"recording": {"on": bool(folder), "text": text.strip()}})

    def _serve_picture(self) -> Reply:
        self._pictures.asked_s = time.monotonic()
        message, arrival_s = self._picture
        if message is None or time.monotonic() - arrival_s > OLDEST_PICTURE_S:
            return Reply(b"", status=HTTPStatus.NO_CONTENT)
        size, jpeg = (message.width, message.height), io.BytesIO()
        PIL.Image.frombuffer("RGB", size, bytes(message.data), "raw", "BGR", message.step, 1).save(jpeg, "JPEG")
        return Reply(jpeg.getvalue(), "image/jpeg")

    def _serve_command(self, command: Callable[[Answer], None]) -> Reply:
        answer: Answer = futures.Future()
        self._commands.put((command, answer))
        try:
            success, message = answer.result(ANSWER_S)
        except futures.TimeoutError:
            answer.cancel()
            success, message = False, "No answer came. Look at the terminal before you try again."
        return json_reply({"success": success, "message": message})


def main() -> int:
    return run_node(Web)


if __name__ == "__main__":
    sys.exit(main())
