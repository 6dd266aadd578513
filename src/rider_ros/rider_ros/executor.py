"""Single-threaded executors for one node. Both work in rounds: wait, run all that is ready, call `after_round`.

rclpy's own builds a wait set of every entity, and a task, for each message. At the 700 messages a second of six IMUs
that costs more than the callbacks do. `LeanExecutor` avoids it through parts of rclpy that are private, and
`executor_for` falls back to `StockExecutor` where those are missing.
"""

import heapq
import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import starmap
from operator import itemgetter
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.guard_condition import GuardCondition
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.waitable import NumberOfEntities

LONGEST_ROUND_S = 0.05
SERVICE_PERIOD_S = 0.2
_PRIVATE_PARTS = {
    "WaitSet": (
        *("add_subscription", "add_guard_condition", "add_timer", "add_service", "add_client"),
        *("clear_entities", "wait", "is_ready"),
    ),
    "Subscription": ("take_message",),
    "Timer": ("is_timer_ready", "call_timer"),
}


@dataclass
class Pacing:
    """How a node wants to be woken; it may change this at any time. Waking costs more than most messages do."""

    longest_wait_s: float = LONGEST_ROUND_S
    passive_topics: set[str] = field(default_factory=set)  # read in every round, but no reason to begin one
    after_round: Callable[[], None] = lambda: None


class StockExecutor(SingleThreadedExecutor):
    """It is woken by every message, and takes a backlog from each topic in turn."""

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._pacing = getattr(node, "pacing", Pacing())
        self.add_node(node)

    def spin_round(self) -> None:
        self._run_ready(self._pacing.longest_wait_s)
        self._pacing.after_round()

    def _run_ready(self, wait_s: float) -> None:
        """Until a pass over the entities finds nothing to do, or the round has grown too long."""
        end_s, idle = time.monotonic() + LONGEST_ROUND_S, True
        while time.monotonic() < end_s:
            try:
                task, _, _ = self.wait_for_ready_callbacks(timeout_sec=wait_s)
            except TimeoutException:
                if idle:
                    return
                idle = True
            else:
                task()
                task.result()  # raises what the callback raised
                wait_s, idle = 0, False


class LeanExecutor(StockExecutor):
    """Keeps one wait set of subscriptions, timers and guard conditions, whose callbacks must be plain functions.

    Services, clients and events are looked at every SERVICE_PERIOD_S, and left to rclpy if any is ready.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._changed, self._has_tasks, self._served_s = node, True, False, 0.0
        super().__init__(node)

    def wake(self) -> None:
        """The node calls this whenever it gains or loses an entity."""
        self._changed = True

    def create_task(self, *arguments: Any, **options: Any) -> Any:
        self._has_tasks = True
        return super().create_task(*arguments, **options)

    def can_execute(self, entity: Any) -> bool:
        """Hides from the base class what `spin_round` runs itself."""
        return not isinstance(entity, Subscription | Timer | GuardCondition) and super().can_execute(entity)

    def spin_round(self) -> None:
        """Messages run in order of publication, whatever their topic, so a node that fell behind sees the same."""
        if self._changed:
            self._gather()
        waiting, passive = self._wait_set, self._pacing.passive_topics
        waiting.clear_entities()
        places = [None if one.topic in passive else waiting.add_subscription(one.handle) for one in self._inputs]
        for add, handle in self._additions:
            add(handle)
        waiting.wait(round(self._pacing.longest_wait_s * 1e9))
        queues = [
            queue
            for one, place in zip(self._inputs, places, strict=True)
            if (place is None or waiting.is_ready("subscription", place)) and (queue := one.take_all())
        ]
        for _, callback, arguments in queues[0] if len(queues) == 1 else heapq.merge(*queues, key=itemgetter(0)):
            callback(*arguments)
        for index, timer in enumerate(self._timers):
            if waiting.is_ready("timer", index) and _call(timer):
                timer.callback()
        for index, guard in enumerate(self._guards):
            if waiting.is_ready("guard_condition", index):
                guard.callback()
        self._pacing.after_round()
        if (now_s := time.monotonic()) - self._served_s >= SERVICE_PERIOD_S:
            self._served_s = now_s
            if self._changed or self._has_tasks or self._others_ready():
                self._has_tasks = False
                self._run_ready(0)

    def _others_ready(self) -> bool:
        """Cheaper than letting rclpy find that none is, as it builds its wait set anew."""
        waiting = self._other_set
        waiting.clear_entities()
        places = [("service", waiting.add_service(one.handle)) for one in self._node.services]
        places += [("client", waiting.add_client(one.handle)) for one in self._node.clients]
        for waitable in self._node.waitables:
            waitable.add_to_wait_set(waiting)
        waiting.wait(0)
        return any(starmap(waiting.is_ready, places)) or any(one.is_ready(waiting) for one in self._node.waitables)

    def _gather(self) -> None:
        self._changed, node = False, self._node
        self._inputs = list(map(_Input, node.subscriptions))
        self._guards, self._timers = list(node.guards), list(node.timers)
        sizes = len(self._inputs), len(self._guards), len(self._timers)
        self._wait_set = waiting = _private().WaitSet(*sizes, 0, 0, 0, node.context.handle)
        others = sum((one.get_num_entities() for one in node.waitables), NumberOfEntities())
        counts = others.num_subscriptions, others.num_guard_conditions, others.num_timers
        called = others.num_clients + len(list(node.clients)), others.num_services + len(list(node.services))
        self._other_set = _private().WaitSet(*counts, *called, others.num_events, node.context.handle)
        self._additions = [
            *((waiting.add_guard_condition, guard.handle) for guard in self._guards),
            *((waiting.add_timer, timer.handle) for timer in self._timers),
        ]


def executor_for(node: Node) -> StockExecutor:
    try:
        for kind, methods in _PRIVATE_PARTS.items():
            for method in methods:
                getattr(getattr(_private(), kind), method)
        _private().WaitSet(0, 1, 0, 0, 0, 0, node.context.handle)
    except (ImportError, AttributeError, TypeError) as error:
        node.get_logger().warning(f"This rclpy has changed ({error}), so its own executor is used, at more CPU time.")
        return StockExecutor(node)
    return LeanExecutor(node)


def _private() -> Any:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    return rclpy_implementation


class _Input:
    def __init__(self, subscription: Subscription) -> None:
        self.topic, self.handle, self._subscription = subscription.topic, subscription.handle, subscription
        self._depth = max(subscription.qos_profile.depth, 1)
        try:
            inspect.signature(subscription.callback).bind(None)
            self._arguments = 1
        except TypeError:  # it wants the message's info too
            self._arguments = 2
        except ValueError:  # a built-in function
            self._arguments = 1

    def take_all(self) -> list[tuple[int, Callable[..., None], tuple[Any, ...]]]:
        subscription = self._subscription
        queue: list[tuple[int, Callable[..., None], tuple[Any, ...]]] = []
        while len(queue) < self._depth and (taken := self.handle.take_message(subscription.msg_type, subscription.raw)):
            queue.append((taken[1]["source_timestamp"], subscription.callback, taken[: self._arguments]))
        return queue


def _call(timer: Timer) -> bool:
    try:
        with timer.handle:
            if due := timer.handle.is_timer_ready():
                timer.handle.call_timer()
            return due
    except InvalidHandle:  # a callback of this round destroyed it
        return False
