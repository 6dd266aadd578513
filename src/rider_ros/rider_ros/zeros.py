"""Tares and encoder zeros on their latched topic, from which they reach the filter and the recording."""

from collections.abc import Callable, Collection
from pathlib import Path

from std_msgs.msg import String

from rider_io import zeros
from rider_io.zero_keeper import ZeroKeeper
from rider_model.zeros import Zero
from rider_ros.node import RiderNode


def follow_zeros(node: RiderNode, apply: Callable[[Zero], None], own: Collection[str] = ()) -> None:
    """Call back with each zero that is published, but for the messages in `own`."""

    def receive(message: String) -> None:
        for zero in () if message.data in own else zeros.from_json(message.data):
            apply(zero)

    node.listen(String, zeros.TOPIC, receive, lossless=True, latched=True)


def zero_publisher(node: RiderNode) -> Callable[[Collection[Zero]], str]:
    publisher = node.publisher(String, zeros.TOPIC, depth=1, latched=True)

    def publish(holding: Collection[Zero]) -> str:
        publisher.publish(String(data=(text := zeros.to_json(holding))))
        return text

    return publish


def keep_zeros(node: RiderNode, kind: str, apply: Callable[[Zero], None]) -> ZeroKeeper:
    """For a node that takes zeros. On simulated time only those of the bag count, and no file is touched."""
    publish, own = zero_publisher(node), set[str]()

    def on_change(holding: Collection[Zero]) -> None:
        own.add(publish(holding))
        for zero in holding:
            apply(zero)

    follow_zeros(node, apply, own)
    rig, live = node.rig, not node.get_parameter("use_sim_time").value
    return ZeroKeeper(rig, Path(node.get_parameter("rig").value) if live else None, kind, node.now_s(), on_change)
