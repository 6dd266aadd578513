import numpy as np

from rider_devices.arrivals import Arrivals
from rider_devices.driver import Delivery
from rider_model.samples import EncoderSample


def sample(stamp_s):
    return Delivery("encoders", EncoderSample(stamp_s, np.zeros(3)), 0.0)


def take(arrivals, emptied_s, received):
    for received_s, item in received.items():
        arrivals.add(received_s, item)
    return [(item.sample.time_s, item.arrival_s) for item in arrivals.take(emptied_s)]


def test_queues_are_merged_and_what_came_while_reading_them_waits():
    arrivals = Arrivals(simulated=False)
    assert take(arrivals, 10, {9: sample(1), 11: sample(2), 8: sample(3)}) == [(3, 8), (1, 9)]
    assert take(arrivals, 12, {10.5: sample(4), 9.9: sample(5)}) == [(5, 10), (4, 10.5), (2, 11)]


def test_nothing_is_stranded_when_the_wall_clock_steps_back():
    arrivals = Arrivals(simulated=False)
    assert take(arrivals, 5, {100: sample(1)}) == []
    assert take(arrivals, 6, {}) == [(1, 6)]


def test_a_player_that_catches_up_makes_no_sample_early_or_late():
    arrivals = Arrivals(simulated=True)
    rush = {0: sample(49.0), 1: 50.0, 2: sample(50.01), 3: sample(50.1), 4: sample(50.09), 5: sample(50.2)}
    assert take(arrivals, 5, rush) == [(50.01, 50.01)]
    assert take(arrivals, 6, {6: 50.25}) == [(50.1, 50.1), (50.09, 50.1), (50.2, 50.2)]
    assert arrivals.now_s == 50.25


def test_stray_stamps_do_not_move_simulated_time_and_a_loop_does():
    arrivals = Arrivals(simulated=True)
    received = {1: 50.0, 2: sample(0.0), 3: sample(900.0), 4: 50.01, 5: 20.0, 6: sample(19.99)}
    assert take(arrivals, 6, received) == [(0.0, 50.0), (900.0, 50.01), (19.99, 20.0)]


def test_a_missing_clock_is_noticed():
    arrivals = Arrivals(simulated=True)
    assert take(arrivals, 1000, {n: sample(n / 700) for n in range(700)}) == [] and arrivals.lacks_ticks
    assert take(arrivals, 1001, {1001: 1.0}) == [] and not arrivals.lacks_ticks
