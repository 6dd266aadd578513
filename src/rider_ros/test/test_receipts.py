"""Times of receipt, made from times of publication."""

import numpy as np
import pytest

from rider_ros.receipts import Horizon, PublisherClock


@pytest.mark.parametrize("clock_error_s", [0.0, 0.03, -0.03, -0.6, 3600.0, -3600.0])
def test_a_backlog_keeps_its_times_whatever_the_publishers_clock(clock_error_s):
    clock, sent_s = PublisherClock(), 1000 + 0.01 * np.arange(4000)
    for time_s in sent_s[:-20]:
        clock.received_s(time_s + clock_error_s, time_s - 0.001, time_s + 0.001)
    after_stall = [clock.received_s(time_s + clock_error_s, sent_s[-21], sent_s[-1] + 0.001) for time_s in sent_s[-20:]]
    assert after_stall == pytest.approx(sent_s[-20:], abs=0.007)


def test_one_slow_delivery_makes_no_later_message_late():
    clock = PublisherClock()
    clock.received_s(100.0, 100.3, 100.31)
    assert clock.received_s(100.32, 100.31, 100.5) == pytest.approx(100.32, abs=0.001)


def test_after_a_stall_the_horizon_follows_the_backlog_and_then_the_clock_again():
    horizon = Horizon()
    assert [horizon.advance([now_s], now_s, 0.01) for now_s in (10.0, 10.01)] == [10.0, 10.01]
    assert horizon.advance([], 10.2, 0.01) == 10.01  # nothing has been handed over yet
    assert horizon.advance([10.02, 10.1], 10.202, 0.002) == 10.01
    assert horizon.advance([10.15, 10.2], 10.204, 0.002) == 10.1
    assert horizon.advance([], 10.206, 0.002) == 10.206
    assert [horizon.advance([], now_s, 0.1) for now_s in (11.0, 11.1, 11.2, 11.3)] == [10.206] * 3 + [11.3]  # silence
    assert horizon.advance([], 5.0, 0.01) == 5.0
