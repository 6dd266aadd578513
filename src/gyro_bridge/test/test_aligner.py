import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gyro_bridge.aligner import Aligner
from rider_model.errors import InputError, Level
from rider_model.samples import EncoderSample, ImuSample
from rider_model.typical_rig import Measurements, typical_rig
from rider_model.zeros import Zero, rig_value

START_S = 1_790_000_000.0
TRUNK = 1


@pytest.fixture(scope="module")
def rig():
    rig = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
    return replace(rig, imus={name: rig.imus[name] for name in ("bicycle", "trunk", "left_thigh")})


def signal(time_s):
    return math.sin(6 * (time_s - START_S))


def imu(name, length_s=3.0, rate_hz=100.0, delay_s=0.002, phase_s=0.003, value=signal):
    times_s = (START_S + phase_s + np.arange(round(length_s * rate_hz)) / rate_hz).tolist()
    return [(t + delay_s, name, ImuSample(t, np.full(3, value(t)), np.full(3, 2 * value(t)))) for t in times_s]


def encoders(length_s=3.0, angles=lambda t: (9 * t % math.tau, 0.1, 30 * t)):
    times_s = (np.arange(round(length_s * 100)) / 100).tolist()
    return [(START_S + t + 0.001, "encoders", EncoderSample(START_S + t, np.array(angles(t)))) for t in times_s]


def ride(length_s=3.0, **changed):
    streams = {name: imu(name, length_s) for name in ("bicycle", "trunk", "left_thigh")}
    streams |= {"encoders": encoders(length_s)} | changed
    return sorted((event for events in streams.values() for event in events), key=lambda event: event[0])


def shifted(events, arrival_s=0.0, stamp_s=0.0):
    return [(at + arrival_s, name, replace(s, time_s=s.time_s + stamp_s)) for at, name, s in events]


class Run:
    def __init__(self, rig, events):
        self.aligner, self.frames, self.left_s = Aligner(rig), [], []
        self.feed(events)
        self.frames += self.aligner.flush()
        self.notices = self.aligner.take_notices()
        self.final = list({f.time_s: f for frame in self.frames for f in (*frame.revised, frame)}.values())

    def feed(self, events):
        for arrival_s, name, sample in events:
            frames = self.aligner.poll(arrival_s)
            if name == "encoders":
                self.aligner.add_encoders(sample, arrival_s)
            else:
                self.aligner.add_imu(name, sample, arrival_s)
            frames += self.aligner.poll(arrival_s)
            self.frames += frames
            self.left_s += [arrival_s] * len(frames)

    def said(self, source, words):
        return [notice for notice in self.notices if notice.source == source and words in notice.message]


def errors(frames, row, shift_s=0.0):
    return np.array([abs(frame.gyro_rad_s[row, 0] - signal(frame.time_s - shift_s)) for frame in frames])


def content(frame):
    arrays = frame.gyro_rad_s, frame.accel_m_s2, frame.encoders_rad
    return frame.time_s, [array.tobytes() for array in arrays], [content(earlier) for earlier in frame.revised]


def unruly(name, seed):
    random = np.random.default_rng(seed)
    events = [(at + random.exponential(0.02), *rest) for at, *rest in imu(name, 1.5) if random.random() > 0.2]
    return events + [(at + 0.003, *rest) for at, *rest in events[::7]]


def test_a_sound_ride_gives_every_tick_as_soon_as_it_is_bracketed(rig):
    run = Run(rig, ride())
    ticks = [round((frame.time_s - START_S) * 100, 3) for frame in run.frames]
    assert ticks == list(range(300))
    assert errors(run.frames[1:], TRUNK).max() < 5e-4
    assert run.frames[9].accel_m_s2[TRUNK] == pytest.approx(2 * run.frames[9].gyro_rad_s[TRUNK])
    assert np.isnan(run.frames[9].gyro_rad_s[3:]).all()
    assert np.subtract(run.left_s, [frame.time_s for frame in run.frames]) == pytest.approx(0.005, abs=1e-5)
    assert not run.notices and not any(frame.revised for frame in run.frames)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), cut=st.integers(20, 500))
def test_a_frame_needs_nothing_that_arrived_after_its_deadline(rig, seed, cut):
    events = ride(1.5, trunk=unruly("trunk", seed), left_thigh=unruly("left_thigh", seed + 1))
    whole, part = Run(rig, events), Run(rig, events[:cut])
    assert [content(f) for f in part.frames] == [content(f) for f in whole.frames[: len(part.frames)]]
    frame = whole.frames[cut // 5]
    timely = Run(rig, [event for event in events if event[0] <= frame.time_s + 0.02])
    frames = timely.frames + timely.aligner.poll(frame.time_s + 0.02001)
    assert content(frames[cut // 5]) == content(frame)


@given(seed=st.integers(0, 1000))
@settings(max_examples=15)
def test_revisions_end_at_the_interpolation_of_all_samples(rig, seed):
    trunk = unruly("trunk", seed)
    run = Run(rig, ride(2.0, trunk=trunk))
    times_s = np.unique([sample.time_s for _, _, sample in trunk])
    for frame in run.final[10:140]:
        after = np.searchsorted(times_s, frame.time_s)
        close = 0 < after < len(times_s) and times_s[after] - times_s[after - 1] < 0.055
        wanted = np.interp(frame.time_s, times_s, [signal(t) for t in times_s]) if close else math.nan
        assert frame.gyro_rad_s[TRUNK, 0] == pytest.approx(wanted, abs=1e-5, nan_ok=True)


def test_an_outage_is_empty_and_delays_nobody(rig):
    trunk = imu("trunk", 5.0)
    run = Run(rig, ride(5.0, trunk=trunk[:100] + trunk[300:]))
    assert np.isnan(errors(run.final[100:301], TRUNK)).all()
    assert errors(run.final[301:], TRUNK).max() < 5e-4
    assert max(run.left_s[n] - run.frames[n].time_s for n in range(110, 300)) < 0.0051
    assert run.said("imus.trunk", "no usable samples")[0].level == Level.ERROR


@pytest.mark.parametrize("delay_s", [0.03, 0.15, 0.4])
def test_a_sensor_that_is_always_late_comes_in_revisions(rig, delay_s):
    run = Run(rig, ride(4.0, trunk=imu("trunk", 4.0, delay_s=delay_s)))
    assert np.isnan(errors(run.frames, TRUNK)).all()
    assert errors(run.final[5:350], TRUNK).max() < 5e-4
    assert max(run.left_s[n] - run.frames[n].time_s for n in range(10, 390)) < 0.0051


def test_a_stall_of_every_sensor_loses_no_tick(rig):
    stalled = [(START_S + 1.3 if 1.0 < at - START_S < 1.3 else at, *rest) for at, *rest in ride()]
    run = Run(rig, stalled)
    assert len(run.frames) == 300
    assert np.isnan(errors(run.frames[101:127], TRUNK)).all()
    assert errors(run.final[1:], TRUNK).max() < 5e-4


@pytest.mark.parametrize(("rate_hz", "limit"), [(20, 0.012), (60, 0.002), (128, 5e-4), (400, 5e-4), (1000, 5e-4)])
def test_other_rates(rig, rate_hz, limit):
    run = Run(rig, ride(trunk=imu("trunk", rate_hz=rate_hz)))
    assert errors(run.final[1:290], TRUNK).max() < limit
    assert not run.notices


@pytest.mark.parametrize(("rate_hz", "limit"), [(25, 2e-4), (30, 1e-4), (50, 2e-5)])
@pytest.mark.parametrize("jitter_s", [0.0, 0.003])
def test_slow_sensors_fill_every_live_tick_and_keep_their_swing(rig, rate_hz, limit, jitter_s):
    random, events = np.random.default_rng(3), []
    for name in rig.imus:
        times_s = START_S + np.arange(4 * rate_hz) / rate_hz + random.uniform(0, jitter_s, 4 * rate_hz)
        events += [(t, name, ImuSample(t, np.full(3, signal(t)), np.zeros(3))) for t in times_s.tolist()]
    run = Run(replace(rig, encoders=None), sorted(events, key=lambda event: event[0]))
    assert np.diff([frame.time_s for frame in run.frames]) == pytest.approx(0.01, abs=1e-6)
    assert errors(run.frames[5:], TRUNK).max() < 0.03
    assert errors(run.final[15:390], TRUNK).max() < limit  # straight lines give 0.007 at 25 Hz
    assert not run.notices


def test_one_lost_sample_of_a_slow_sensor_is_bridged(rig):
    trunk = imu("trunk", rate_hz=25)
    assert errors(Run(rig, ride(trunk=trunk[:40] + trunk[41:])).final[15:290], TRUNK).max() < 0.001


def test_vibration_in_a_fast_sensor_does_not_alias(rig):
    shaken = imu("trunk", rate_hz=1000, value=lambda t: signal(t) + math.cos(math.tau * 100 * (t - START_S)))
    assert errors(Run(rig, ride(trunk=shaken)).frames[15:], TRUNK).max() < 0.002


def test_a_sensor_too_slow_to_interpolate_is_named(rig):
    run = Run(rig, ride(trunk=imu("trunk", rate_hz=10)))
    assert np.isnan(errors(run.final, TRUNK)).all()
    assert run.said("imus.trunk", "10 Hz is too slow")


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
@pytest.mark.parametrize("field", ["time_s", "gyro_rad_s", "accel_m_s2"])
def test_a_value_that_is_not_finite_drops_its_sample(rig, field, bad):
    trunk = imu("trunk")
    at, name, sample = trunk[150]
    trunk[150] = at, name, replace(sample, **{field: bad if field == "time_s" else np.array([5.0, bad, 5.0])})
    run = Run(rig, ride(trunk=trunk))
    assert errors(run.final[1:], TRUNK).max() < 0.002
    assert run.said("imus.trunk", "NaN or infinity: 1 so far")


def test_a_gyro_without_accelerometer_and_a_rig_without_crank(rig):
    trunk = [(at, name, replace(s, accel_m_s2=np.full(3, np.nan))) for at, name, s in imu("trunk")]
    run = Run(rig, ride(trunk=trunk, encoders=encoders(angles=lambda t: (math.nan, 0.1, t))))
    assert errors(run.frames[1:], TRUNK).max() < 5e-4
    assert np.isnan(run.frames[100].accel_m_s2[TRUNK]).all()
    assert run.frames[100].encoders_rad == pytest.approx([math.nan, 0.1, 1.0], nan_ok=True)
    assert not run.notices


def test_a_joint_that_cannot_be_placed_is_named_if_an_encoder_is_missing(rig):
    def with_other(angles):
        return [(at, name, replace(sample, unplaced=("pedals",))) for at, name, sample in encoders(angles=angles)]

    run = Run(rig, ride(encoders=with_other(lambda t: (math.nan, 0.1, t))))
    assert run.said("encoders", "pedals measures, and nothing comes for crank")
    assert not Run(rig, ride(encoders=with_other(lambda t: (t, 0.1, t)))).notices


def test_one_nan_from_an_encoder_is_bridged_and_counted(rig):
    run = Run(rig, ride(encoders=encoders(angles=lambda t: (math.nan if t == 1.5 else t, 0.1, t))))
    assert run.frames[150].encoders_rad[0] == pytest.approx(1.5, abs=1e-5)
    assert run.said("encoders", "crank: dropped samples holding NaN")


def test_encoders_in_messages_of_their_own(rig):
    parts = [encoders(angles=lambda t, n=n: np.where(np.arange(3) == n, t / 10, np.nan)) for n in range(3)]
    run = Run(rig, ride(encoders=[event for part in parts for event in part]))
    assert run.frames[100].encoders_rad == pytest.approx(0.1)
    assert not run.notices


@pytest.mark.parametrize(
    "wheel", [lambda t: 60 * t, lambda t: 60 * t % math.tau, lambda t: 60 * t - (50.0 if t > 1 else 0.0)]
)
@pytest.mark.parametrize("crank_rad_s", [9.0, -9.0])
def test_angles_continue_through_wraps(rig, wheel, crank_rad_s):
    events = encoders(angles=lambda t: (crank_rad_s * t % math.tau, (0.2 - 0.1 * t) % math.tau, wheel(t)))
    run = Run(rig, ride(encoders=shifted(events, 0.004, 0.004)))
    times_s = np.array([frame.time_s for frame in run.frames[1:]]) - START_S - 0.004
    wanted = np.column_stack([crank_rad_s * times_s, 0.2 - 0.1 * times_s, 60 * times_s])
    assert np.array([frame.encoders_rad for frame in run.frames[1:]]) == pytest.approx(wanted, abs=2e-3)


@pytest.mark.parametrize("index", [0, 150])
@pytest.mark.parametrize("error_s", [-START_S, -5.0, 0.3, 3600.0])
def test_one_stamp_from_another_clock(rig, index, error_s):
    events = encoders()
    events[index] = shifted([events[index]], stamp_s=error_s)[0]
    run = Run(rig, ride(encoders=events))
    times_s = np.array([frame.time_s for frame in run.frames]) - START_S
    assert np.diff(times_s) == pytest.approx(0.01, abs=1e-6) and len(times_s) >= 299
    assert [frame.encoders_rad[2] for frame in run.frames[2:]] == pytest.approx(30 * times_s[2:], abs=1e-4)
    assert run.said("encoders", "another clock")


def test_drivers_that_never_stamp_are_named(rig):
    run = Run(rig, [(at, name, replace(sample, time_s=0.0)) for at, name, sample in ride()])
    assert not run.frames and run.said("imus.trunk", "stamps do not advance")


def test_a_sensor_on_a_clock_of_its_own_is_named_and_left_out(rig):
    run = Run(rig, ride(4.0, trunk=shifted(imu("trunk", 4.0), stamp_s=12.0)))
    assert len(run.frames) == 400 and np.isnan(errors(run.final, TRUNK)).all()
    assert run.said("imus.trunk", "s ahead of the other sensors'")[0].level == Level.ERROR


@pytest.mark.parametrize("offset_s", [-3600.0, -0.2, 0.06, 0.3, 1e6])
def test_stamps_offset_from_arrival(rig, offset_s):
    run = Run(rig, shifted(ride(), arrival_s=offset_s))
    assert len(run.frames) >= 295
    assert errors(run.frames[1:], TRUNK).max() < 5e-4
    assert not run.notices


@pytest.mark.parametrize("stamped", [0, 2])
@pytest.mark.parametrize("loss", [0.0, 0.5])
def test_radio_samples_in_threes(rig, stamped, loss):
    events, random, trunk = imu("trunk", 8.1), np.random.default_rng(1), []
    for three in zip(events[::3], events[1::3], events[2::3], strict=True):
        if random.random() >= loss:
            trunk += [(three[2][0], name, replace(s, time_s=three[stamped][2].time_s)) for _, name, s in three]
    run = Run(rig, ride(8.1, trunk=trunk))
    found = errors(run.final[100:800], TRUNK)
    assert np.nanmax(found) < 0.008  # one sample's shift would give 0.06
    assert np.isfinite(found).mean() > 0.99 - loss
    assert run.said("imus.trunk", "re-timed 10.0 ms apart")
    assert bool(run.said("imus.trunk", "were lost")) == bool(loss)


def test_half_the_samples_lost_is_reported(rig):
    random = np.random.default_rng(2)
    run = Run(rig, ride(trunk=[event for event in imu("trunk") if random.random() < 0.5]))
    assert run.aligner.health()["imus.trunk"].lost_share == pytest.approx(0.5, abs=0.08)
    assert run.said("imus.trunk", "were lost")


def test_every_pass_of_a_loop_is_the_same(rig):
    once = Run(rig, ride()).frames
    assert [content(frame) for frame in Run(rig, ride() * 3).frames] == [content(frame) for frame in once] * 3


def test_stamps_that_loop_while_arrival_runs_on(rig):
    run = Run(rig, ride() + shifted(ride(), arrival_s=3.0))
    (jump,) = np.flatnonzero(np.diff([frame.time_s for frame in run.frames]) < 0)
    second = run.frames[jump + 1 :]
    assert len(second) >= 295 and errors(second[3:], TRUNK).max() < 5e-4


@pytest.mark.parametrize("pause_s", [0.2, 0.495, 0.6, 30.0])
@pytest.mark.parametrize("stamps_pause", [False, True])
def test_a_pause(rig, pause_s, stamps_pause):
    events = ride(4.0)
    gap_s = 0.0 if stamps_pause else pause_s
    run = Run(rig, events[:400] + shifted(events[400:], pause_s, gap_s))
    assert (np.diff([frame.time_s for frame in run.frames]) > 0).all() and len(run.frames) <= 400 + min(
        100 * pause_s, 50
    )
    assert errors(run.frames[-150:], TRUNK, gap_s).max() < 5e-4
    assert np.isfinite(errors(run.final, TRUNK)).sum() >= 390


def test_zeroing_cancels_the_rig_offsets_and_names_the_new_ones(rig):
    rig = replace(rig, encoders=replace(rig.encoders, crank_offset_deg=10.0))
    with pytest.raises(InputError, match="no crank or steering"):
        Aligner(rig).zeroing_offsets_deg()
    events = ride(encoders=encoders(angles=lambda t: (1.0, -0.1, t)))
    run = Run(rig, events[:600])
    offsets_deg = run.aligner.zeroing_offsets_deg()
    assert [value for (value,) in offsets_deg.values()] == pytest.approx([-57.30, 5.73], abs=0.01)
    for key, value in offsets_deg.items():
        run.aligner.set_zero(Zero(key, value, replaces=rig_value(rig, key)))
    run.feed(events[600:])
    assert run.frames[-1].encoders_rad == pytest.approx([math.radians(-10), 0.0, 2.99])
