"""The base of every node: rig file, parameters, quality of service, diagnostics, and a clean start and stop."""

import contextlib
import gc
import signal
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.exceptions import InvalidParameterTypeException, InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer
from std_srvs.srv import Trigger
from threadpoolctl import threadpool_limits

from rider_model.errors import InputError, Level, Notice
from rider_model.rig import Rig
from rider_model.rig_file import load_rig
from rider_ros import environment, names
from rider_ros.diagnostics import NoticeBoard
from rider_ros.executor import Pacing, executor_for
from rider_ros.receipts import PublisherClock

DIAGNOSTICS_PERIOD_S = 1.0
SILENCE_S = 3.0
START_S = 12.0  # the silence that is normal while the rest of the graph starts
Value = TypeVar("Value", bool, int, float, str)


@dataclass
class _Input:
    topic: str
    source: str
    kind: type
    silent_s: float = 0.0
    count: int = 0  # since the last diagnostics


class RiderNode(Node):
    """Subclasses override `take_notices`, `status_values` and `close` as they need."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.finished = False
        self.pacing = Pacing(after_round=self._end_round)
        self.published_s = self.received_s = 0.0  # of the message in hand: by its publisher's wall clock, and by ours
        self._round_s = self._first_read_s = self._arrival_s = 0.0
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._board = NoticeBoard(self.get_name())
        self._inputs: list[_Input] = []
        self._reported_s, self._reported_clock_s, self._heard_any = time.monotonic(), self.now_s(), False
        self._diagnostics = self.publisher(DiagnosticArray, names.DIAGNOSTICS, depth=10)
        self.every(DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    @cached_property
    def rig(self) -> Rig:
        path = self.parameter("rig", "", "Path of the rig file.")
        if not path:
            raise InputError("the parameter 'rig' is not set. Add: --ros-args -p rig:=RIG.yaml")
        return load_rig(path)

    def parameter(self, name: str, default: Value, description: str, *, read_only: bool = True) -> Value:
        """Declare a parameter and return its value. One that is not `read_only` is read again with `get_parameter`."""
        descriptor = ParameterDescriptor(description=description, read_only=read_only)
        try:
            return self.declare_parameter(name, default, descriptor).value
        except InvalidParameterTypeException as error:
            raise InputError(f"the parameter '{name}' takes a value like {default!r}. {description}") from error

    def now_s(self) -> float:
        """The node's clock, which follows /clock under `use_sim_time`."""
        return self.get_clock().now().nanoseconds * 1e-9

    def arrival_s(self) -> float:
        """When the message in hand came, on the node's clock, however long it has waited. Never before the last one."""
        if self._simulated:
            return self.now_s()  # the ticks waited in line with it
        if self.received_s > self._arrival_s or time.time() < self._arrival_s:
            self._arrival_s = self.received_s
        return self._arrival_s

    def every(self, period_s: float, callback: Callable[[], None]) -> Timer:
        """A timer on the steady clock: it runs on while simulated time pauses or jumps."""
        return self.create_timer(period_s, callback, clock=self._steady)

    def publisher(self, kind: type, topic: str, *, depth: int = 50, latched: bool = False) -> Publisher:
        """A reliable publisher, which subscribers of either reliability receive."""
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, QoSProfile(depth=depth, durability=durability), event_callbacks=quiet)

    def listen(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        *,
        source: str = "",
        depth: int = 200,
        lossless: bool = False,
        raw: bool = False,
        latched: bool = False,
        passive: bool = False,
    ) -> None:
        """Subscribe so that reliable and best-effort publishers are both received.

        An `InputError` from the callback becomes a diagnostic. With a `source`, such as "imus.trunk", the rate is
        reported and so is silence. `lossless` asks for retransmission, until a best-effort publisher turns up.
        With `latched` as well, it also gets what was last published before it began.
        A `passive` topic does not wake the node: it is read, in its turn, in the next round.
        """
        feed, publisher_clock = _Input(topic, source, kind), PublisherClock()
        if passive:
            self.pacing.passive_topics.add(topic)
        if source:
            self._inputs.append(feed)

        def receive(message: Any, info: Mapping[str, int]) -> None:
            feed.count += 1
            now_s = time.time()
            self._first_read_s = self._first_read_s or now_s
            self.published_s = info["source_timestamp"] * 1e-9 or now_s  # a middleware need not tell
            self.received_s = publisher_clock.received_s(self.published_s, self._round_s, now_s)
            try:
                callback(message)
            except InputError as error:
                self.notify(Notice(Level.ERROR, source or topic, str(error)))

        def subscribe(reliability: ReliabilityPolicy, **events: Any) -> Any:
            qos = QoSProfile(depth=depth, reliability=reliability)
            if latched and reliability == ReliabilityPolicy.RELIABLE:
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            callbacks = SubscriptionEventCallbacks(use_default_callbacks=False, **events)
            with_info: Any = receive  # rclpy's annotation omits this form of callback
            return self.create_subscription(kind, topic, with_info, qos, event_callbacks=callbacks, raw=raw)

        def fall_back(_: Any) -> None:
            if self.destroy_subscription(reliable):
                subscribe(ReliabilityPolicy.BEST_EFFORT)

        if lossless:
            reliable = subscribe(ReliabilityPolicy.RELIABLE, incompatible_qos=fall_back)
        else:
            subscribe(ReliabilityPolicy.BEST_EFFORT)

    def trigger(self, name: str, action: Callable[[], str]) -> None:
        """Offer `~/name` as a Trigger service. `action` returns what it did, or raises `InputError` to refuse."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = action(), True
            except InputError as error:
                response.message, response.success = str(error), False
            return response

        self.create_service(Trigger, f"~/{name}", serve)

    def when_ready(self, callback: Callable[[], None]) -> None:
        """Call back once the nodes of the parameter `wait_for` run, so that they miss none of a ride's start."""
        description = "Names of nodes, separated by spaces. Nothing is published until all of them run."
        awaited = set(self.parameter("wait_for", "", description).split())
        if not awaited:
            callback()
            return

        def hear(report: DiagnosticArray) -> None:
            awaited.difference_update(status.name for status in report.status)
            if not awaited and self.destroy_subscription(subscription):
                callback()

        subscription = self.create_subscription(DiagnosticArray, names.DIAGNOSTICS, hear, 50)

    def notify(self, notice: Notice) -> None:
        """Show a notice in the diagnostics for a few seconds, and log it unless it has just been logged."""
        if not self._board.post(notice, time.monotonic()):
            return
        text = f"{notice.source}: {notice.message}"
        # rclpy ties a severity to each line that logs.
        if notice.level == Level.ERROR:
            self.get_logger().error(text)
        elif notice.level == Level.WARN:
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)

    def take_notices(self) -> Iterable[Notice]:
        """Called once a second: what the node's core has to say."""
        return ()

    def status_values(self) -> Mapping[str, object]:
        """Called once a second: figures for the node's diagnostic status."""
        return {}

    def close(self) -> None:
        """Called once when the node stops, for whatever reason."""

    def after_round(self) -> None:
        """Called whenever the executor has run all that was ready."""

    def _end_round(self) -> None:
        self._round_s, self._first_read_s = self._first_read_s or time.time(), 0.0
        self.after_round()

    def _check_inputs(self, elapsed_s: float) -> dict[str, object]:
        """Their rates. Silence counts only while the clock runs, so a paused replay raises no alarm."""
        paused, self._reported_clock_s = self.now_s() == self._reported_clock_s != 0, self.now_s()
        begun = not self._heard_any and any(feed.count for feed in self._inputs)
        self._heard_any |= begun
        rates: dict[str, object] = {}
        for feed in self._inputs:
            rates[f"{feed.topic} (Hz)"] = round(feed.count / elapsed_s, 1)
            feed.silent_s = 0.0 if feed.count or paused or begun else feed.silent_s + elapsed_s
            feed.count = 0
            if feed.silent_s > (SILENCE_S if self._heard_any else START_S):
                self.notify(Notice(Level.WARN, feed.source, self._explain_silence(feed)))
        return rates

    def _explain_silence(self, feed: _Input) -> str:
        offered = {info.topic_type for info in self.get_publishers_info_by_topic(feed.topic)}
        if offered and not any(name.endswith(f"/{feed.kind.__name__}") for name in offered):
            found = f"{feed.topic} carries {min(offered)}, and not {feed.kind.__name__}."
            return f"{found} Correct the topic in the rig file."
        return f"nothing arrives on {feed.topic}. Start its driver, or correct the topic in the rig file."

    def _publish_diagnostics(self) -> None:
        now_s = time.monotonic()
        values, self._reported_s = self._check_inputs(now_s - self._reported_s), now_s
        for notice in self.take_notices():
            self.notify(notice)
        report = DiagnosticArray(status=self._board.statuses({**values, **self.status_values()}, now_s))
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)


def spin(make_node: Callable[[], RiderNode], ros_arguments: list[str] | None = None) -> None:
    """Run a node until Ctrl-C, SIGTERM or `node.finished`, then close it. `InputError` passes through."""
    environment.prepare()
    threadpool_limits(1)
    if "cv2" in sys.modules:
        sys.modules["cv2"].setNumThreads(1)
    stops: list[int] = []
    with contextlib.ExitStack() as stack:
        # A flag, not KeyboardInterrupt: a callback is never cut in half, and a second Ctrl-C cannot cut `close`.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            stack.callback(signal.signal, number, signal.signal(number, lambda caught, _: stops.append(caught)))
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        try:
            node = make_node()
        except InvalidTopicNameException as error:
            raise InputError(f"{error}\nCorrect the topic in the rig file.") from error
        stack.callback(node.destroy_node)
        stack.callback(node.close)
        executor = executor_for(node)
        gc.freeze()  # a full collection through all that was imported would hold up a pose for 50 ms
        while not (stops or node.finished):
            executor.spin_round()


def run_node(make_node: Callable[[], RiderNode]) -> int:
    """The whole `main` of a node's executable. Bad input gives one message and status 2."""
    try:
        spin(make_node)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
