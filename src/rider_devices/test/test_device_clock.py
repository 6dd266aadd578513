import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rider_devices.clock import DeviceClock
from rider_devices.protocol import Unwrapper

START_S = 1_790_000_000.0
STEPS_S = st.sampled_from([0.0, 0.01, 0.01, 0.01, 0.03, 0.4, 40.0, -0.01, -40.0])


def bursts(true_s, burst_s=0.03, seed=0):
    """When each sample arrives, if the link holds them and lets go about every `burst_s`."""
    random = np.random.default_rng(seed)
    releases_s = np.cumsum(random.uniform(0.7, 1.3, round(true_s[-1] / burst_s * 1.2) + 9) * burst_s)
    return releases_s[np.searchsorted(releases_s, true_s + 0.002)]


def errors_s(device_times, true_s, arrivals_s, clock=None):
    clock, stamps_s = clock or DeviceClock(), []
    starts = np.flatnonzero(np.diff(arrivals_s)) + 1
    for times, arrival_s in zip(np.split(device_times, starts), arrivals_s[[0, *starts]], strict=True):
        stamps_s += clock.stamps_s(times.tolist(), START_S + arrival_s)
    return np.array(stamps_s, float) - START_S - true_s


@pytest.mark.parametrize("drift", [-100e-6, 100e-6, 5e-3])
@pytest.mark.parametrize("seed", range(3))
def test_within_2_ms_of_a_constant_offset_through_drift_and_bursts(drift, seed):
    true_s = np.arange(20_000) / 100
    found_s = errors_s(777 + true_s * (1 + drift), true_s, bursts(true_s, seed=seed))
    assert np.abs(found_s[200:] - 0.002).max() < 0.002
    assert (np.diff(found_s + true_s) > 0).all()


def test_a_prompt_link_that_stalls_for_30_ms_now_and_then():
    true_s, random = np.arange(20_000) / 100, np.random.default_rng(0)
    prompt_s = true_s + 0.002 + random.exponential(0.001, len(true_s))
    arrivals_s = np.maximum.accumulate(prompt_s + 0.03 * (random.random(len(true_s)) < 0.1))
    assert np.abs(errors_s(true_s * 1.0001, true_s, arrivals_s)[200:] - 0.002).max() < 0.002


@given(st.booleans(), st.lists(st.tuples(STEPS_S, STEPS_S, st.integers(1, 40)), max_size=12))
def test_no_stamp_is_far_from_its_arrival_whatever_the_clocks_do(counted, spells):
    clock, device_s, now_s = DeviceClock(counted), 0.0, START_S
    for device_step_s, step_s, count in spells:
        for _ in range(count):
            device_s, now_s = device_s + device_step_s, now_s + step_s
            (stamp_s,) = clock.stamps_s([device_s], now_s)
            assert stamp_s is None or -0.06 < now_s - stamp_s < 1.0


def test_a_wrapping_counter_of_unknown_rate():
    true_s, unwrap = np.arange(3000) / 100, Unwrapper(2**32)
    counts = np.array([unwrap((2**32 - 50_000 + round(7912 * time_s)) % 2**32) for time_s in true_s])
    found_s = errors_s(counts, true_s, bursts(true_s), DeviceClock(counted=True))
    assert np.abs(found_s[300:] - 0.002).max() < 0.002


@pytest.mark.parametrize("step_s", [-500.0, -0.3, -0.03, 0.03, 0.3, 500.0])
def test_a_step_in_the_device_clock_is_followed(step_s):
    true_s = np.arange(2000) / 100
    found_s = errors_s(900 + true_s + step_s * (true_s > 10), true_s, bursts(true_s))
    assert np.abs(found_s[1500:] - 0.002).max() < 0.002
    assert np.nanmax(np.abs(found_s)) < 0.05 and np.isnan(found_s).sum() < 20


@pytest.mark.parametrize("error_s", [-50.0, 0.2, 1e9])
def test_one_corrupt_time_is_dropped_and_moves_nothing(error_s):
    true_s = np.arange(1000) / 100
    found_s = errors_s(true_s + error_s * (np.arange(1000) == 500), true_s, true_s + 0.002)
    assert np.isnan(found_s[500])
    assert np.delete(found_s, 500) == pytest.approx(0.002, abs=1e-5)


def test_a_backlog_keeps_its_true_times():
    true_s, clock = np.arange(1000) / 100, DeviceClock()
    arrivals_s = np.where((true_s > 5) & (true_s < 5.8), 5.8, true_s + 0.002)
    assert errors_s(true_s, true_s, arrivals_s, clock) == pytest.approx(0.002, abs=1e-5)
    assert clock.restarts == 0
