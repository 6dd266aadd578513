"""Seconds to and from ROS stamps."""

from typing import TypeVar

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

Message = TypeVar("Message")


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamp(time_s: float) -> Time:
    return set_stamp(Time(), time_s)


def set_stamp(own: Time, time_s: float) -> Time:
    """Rounded to a microsecond, since a float holds today's date to no better than a quarter of one."""
    own.sec, microsec = divmod(round(time_s * 1e6), 1_000_000)
    own.nanosec = microsec * 1000
    return own


def stamped(message: Message, time_s: float, frame_id: str = "") -> Message:
    """The message, with its own header filled in: a new header costs as much as a small message does."""
    own = message.header  # type: ignore[attr-defined]
    set_stamp(own.stamp, time_s)
    own.frame_id = frame_id
    return message


def header(time_s: float, frame_id: str = "") -> Header:
    return Header(stamp=stamp(time_s), frame_id=frame_id)
