"""Each of the project's types through its message and the wire, with any of its values absent."""

import re
from dataclasses import astuple, replace

import numpy as np
import pytest

from rider_model.errors import InputError
from rider_model.pose import ANGLES, HINGES, JOINTS, SEGMENTS, Health, RiderPose
from rider_model.samples import DOTS, IMUS, Dot, DotArray, ExpectedDots, InertialFrame, SeatLoad

pytestmark = pytest.mark.ros
TIME_S = 1_790_000_000.25


def rows(random, *shape):
    """Random numbers, a third of whose rows are absent."""
    values = random.normal(size=shape)
    values[random.random(shape[0]) < 0.3] = np.nan
    return values


def pose(random):
    spread = rows(random, len(ANGLES), len(ANGLES))
    health = tuple(map(Health, random.integers(4, size=6)))
    body = rows(random, len(HINGES)), rows(random, len(SEGMENTS), 4), rows(random, len(JOINTS), 3), spread @ spread.T
    return RiderPose(TIME_S, *body, *rows(random, 6), health, 5, True, rows(random, 5), rows(random, 2, 3))


def frame(random):
    def tick(time_s, revised=()):
        return InertialFrame(time_s, rows(random, len(IMUS), 3), rows(random, len(IMUS), 3), rows(random, 3), revised)

    return tick(TIME_S, (tick(TIME_S - 0.25),))


def load(random):
    wrench, bar, pairs = rows(random, 1, 6)[0], rows(random, 1, 3)[0], rows(random, 2, 2)
    return SeatLoad(TIME_S, wrench[:3], wrench[3:], bar, *pairs, *rows(random, 2), True, False)


def dots(random):
    return DotArray(TIME_S, tuple(Dot(name, *random.random(2), *rows(random, 1)) for name in ("trunk", "")))


def expected(random):
    values = rows(random, len(DOTS), 5)
    return ExpectedDots(TIME_S, values[:, :2], values[:, 2], values[:, 3], values[:, 4] > 0)


@pytest.mark.parametrize("make", [pose, frame, load, dots, expected])
def test_a_value_survives_and_no_message_holds_nan(make):
    from rclpy.serialization import deserialize_message, serialize_message

    from rider_ros import messages

    for seed in range(20):
        value = make(np.random.default_rng(seed))
        message = getattr(messages, f"{make.__name__}_message")(value)
        received = deserialize_message(serialize_message(message), type(message))
        assert not re.search(r"\bnan\b", repr(received))
        np.testing.assert_equal(astuple(getattr(messages, f"{make.__name__}_from")(received)), astuple(value))


@pytest.mark.parametrize("make", [pose, frame, load, expected])
def test_a_reused_message_keeps_nothing_of_its_past(make):
    from rider_ros import messages

    convert, reused = getattr(messages, f"{make.__name__}_message"), None
    for seed in range(20):
        value = make(np.random.default_rng(seed))
        if make is frame and seed % 2:
            value = replace(value, time_s=TIME_S + seed / 100, revised=())
        reused = convert(value, message=reused)
        assert reused == convert(value)


def test_a_frame_names_the_six_released_imus_first_and_then_only_those_that_the_rig_has():
    from rider_ros.messages import frame_from, frame_imus, frame_message

    six = ["bicycle", "trunk", "left_thigh", "right_thigh", "left_forearm", "right_forearm"]
    assert frame_imus(["trunk"]) == tuple(six)
    gyros = np.arange(3.0 * len(IMUS)).reshape(-1, 3)
    message = frame_message(InertialFrame(TIME_S, gyros, gyros, np.zeros(3)), frame_imus(["right_foot", "trunk"]))
    assert list(message.imu_names) == [*six, "right_foot"]
    assert list(message.current.angular_velocity[18:]) == list(gyros[IMUS.index("right_foot")])
    carried = np.isin(IMUS, message.imu_names)[:, None]
    np.testing.assert_equal(frame_from(message).gyro_rad_s, np.where(carried, gyros, np.nan))
    message.current.angular_velocity.pop()
    with pytest.raises(InputError, match="do not match its names"):
        frame_from(message)
