"""Seconds to and from ROS stamps."""

from typing import TypeVar

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

Message = TypeVar("Message")


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def stamp(time_s: float) -> Time:
    """Rounded to a microsecond, since a float holds today's date to no better than a quarter of one."""
    sec, microsec = divmod(round(time_s * 1e6), 1_000_000)
    return Time(sec=sec, nanosec=microsec * 1000)


def stamped(message: Message, time_s: float, frame_id: str = "") -> Message:
    """The message, with its own header filled in: a new header costs as much as a small message does."""
    own = message.header  # type: ignore[attr-defined]
    own.stamp.sec, microsec = divmod(round(time_s * 1e6), 1_000_000)
    own.stamp.nanosec, own.frame_id = microsec * 1000, frame_id
    return message


def header(time_s: float, frame_id: str = "") -> Header:
    return Header(stamp=stamp(time_s), frame_id=frame_id)
