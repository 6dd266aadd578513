"""Tares and encoder zeros, from the node that takes them to the result of a recording."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rider_fusion import api
from rider_fusion.analysis.pipeline import Pipeline
from rider_io import zeros
from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_io.bags.bag_writer import BagWriter
from rider_io.ride import read_ride
from rider_io.ride_writer import RideWriter
from rider_io.zero_keeper import ZeroKeeper
from rider_model.errors import InputError, Level
from rider_model.rig_devices import Counter, LineDevice
from rider_model.rig_file import load_rig
from rider_sim.ride import RideSpec, simulate

CRANK = "encoders.crank_offset_deg"


@pytest.fixture(scope="module")
def ride():
    return simulate(RideSpec(duration_s=6))


@pytest.fixture(scope="module")
def rig(ride):
    device, channels = LineDevice(driver="line", port="board"), {"crank": Counter(counts_per_turn=360)}
    encoders = replace(ride.rig.encoders, device=device, channels=channels, crank_offset_deg=0.0)
    return replace(ride.rig, camera=None, dots={}, encoders=encoders)


def keeper_in(folder, rig, now_s, sent=None):
    sent = [] if sent is None else sent
    return ZeroKeeper(rig, folder / "rig.yaml", "encoders", now_s, lambda now: sent.append(zeros.to_json(now)))


def record(folder, rig, events, messages, turn_deg=lambda time_s: 0):
    """A bag whose crank counts from `turn_deg` before the top, with these messages of zeros."""
    with RideWriter(folder, rig) as writer:
        for event in events:
            if event.source == "encoders":
                turned = event.sample.angles_rad + np.radians([turn_deg(event.arrival_s), 0, 0])
                event = replace(event, sample=replace(event.sample, angles_rad=turned))
            writer.write(event)
    writer = BagWriter(folder, compress=False)
    writer.add_topic(f"/{zeros.TOPIC}", cdr.TEXT)
    for text in messages:
        writer.write(f"/{zeros.TOPIC}", cdr.nanoseconds(events[-1].arrival_s), cdr.encode_text(text))
    writer.close()
    return folder


@pytest.fixture(scope="module")
def events(ride):
    return [event for event in ride.events() if event.source not in ("picture", "camera_info", "dots")]


def test_a_zero_and_a_tare_taken_late_give_the_whole_recording_its_true_result(tmp_path, rig, events):
    start_s, sent = events[0].arrival_s - 1, []
    keeper_in(tmp_path, rig, start_s, sent).take({CRANK: (-100.0,), "seat.tare": (0, 0, 25, 0, 0, 0)}, start_s + 5)
    turned = api.process(record(tmp_path / "turned", rig, events, sent, lambda _: 100), None, tmp_path / "a")
    true = api.process(record(tmp_path / "true", rig, events, []), None, tmp_path / "b")
    assert load_rig(tmp_path / "a" / "rig.yaml").encoders.crank_offset_deg == -100
    assert np.isfinite(true.pose["left_knee_deg"]).mean() > 0.9
    assert np.nanmean(np.abs(turned.pose["left_knee_deg"] - true.pose["left_knee_deg"])) < 0.5
    extra_n = (turned.seat["saddle_share"] - true.seat["saddle_share"]).mean() * rig.rider.mass * 9.81
    assert extra_n == pytest.approx(25, rel=0.1)


def test_a_zero_that_replaces_another_restarts_the_filter_and_the_smoother_keeps_both_parts(tmp_path, rig, events):
    start_s, sent = events[0].arrival_s, []
    keeper = keeper_in(tmp_path, rig, start_s - 1, sent)
    keeper.take({CRANK: (-100.0,)}, start_s)
    keeper.take({CRANK: (40.0,)}, start_s + 3)
    bag = record(tmp_path / "bag", rig, events, sent, lambda time_s: 100 if time_s < start_s + 3 else -40)
    result = api.process(bag, None, tmp_path / "result", smooth=True)
    true = np.array([(e.sample.time_s, e.sample.angles_rad[0]) for e in events if e.source == "encoders"]).T
    error_deg = result.pose["crank_deg"] - np.degrees(np.interp(result.pose["time"], true[0], np.unwrap(true[1])))
    right = np.abs((error_deg + 180) % 360 - 180) < 5
    assert right[result.elapsed_s < 2.8].mean() > 0.95 and right[result.elapsed_s > 3.2].mean() > 0.95


def test_after_a_restart_the_crank_is_absent_until_its_next_zero_holds(tmp_path, rig, events):
    start_s, sent, notices = events[0].arrival_s, [], []
    keeper = keeper_in(tmp_path, rig, start_s - 1, sent)
    keeper.take({CRANK: (-100.0,)}, start_s)
    keeper.lose_unindexed(start_s + 2)
    assert keeper.take_notices()[0].level == Level.ERROR
    keeper.lose_unindexed(start_s + 3)
    keeper.take({CRANK: (40.0,)}, start_s + 5)
    assert not keeper.take_notices()
    bag = record(tmp_path / "bag", rig, events, sent)
    pipeline, frames, resets = Pipeline(rig), [], []
    pipeline.estimator.add_frame = lambda frame, on_pose: frames.append(frame)
    pipeline.estimator.reset = lambda: resets.append(len(frames))
    for event in read_ride(bag, rig, notices=notices):
        pipeline.add(event)
    raw = np.array([(e.sample.time_s, e.sample.angles_rad[0]) for e in events if e.source == "encoders"])
    turns_rad = [f.encoders_rad[0] - np.interp(f.time_s, raw[:, 0], np.unwrap(raw[:, 1])) for f in frames]
    assert np.degrees([np.nanmedian(turns_rad[20:180]), np.nanmedian(turns_rad[320:550])]) == pytest.approx([-100, 40])
    assert np.isnan(turns_rad[220:280]).all()
    assert resets == [pytest.approx(300, abs=5)] and "restarted at" in notices[0].message

    edited = replace(rig, encoders=replace(rig.encoders, crank_offset_deg=-98.0))
    values = [zero.value_in(edited)[0] for zero in zeros.recorded_zeros(Bag(bag), edited)]
    assert values == pytest.approx([-98, math.nan, 40], nan_ok=True)


@pytest.mark.parametrize(
    "edit", [{"crank_offset_deg": 5.0}, {"channels": {"crank": Counter(counts_per_turn=360, sign=-1)}}]
)
def test_a_kept_value_gives_way_to_an_edited_rig(tmp_path, rig, edit):
    keeper_in(tmp_path, rig, 10).take({CRANK: (30.0,)}, 11)
    moved = replace(rig, encoders=replace(rig.encoders, device=LineDevice(driver="line", port="other")))
    assert zeros.with_kept_zeros(moved, tmp_path / "rig.yaml").encoders.crank_offset_deg == 30
    edited, sent = replace(rig, encoders=replace(rig.encoders, **edit)), []
    (notice,) = keeper_in(tmp_path, edited, 20, sent).take_notices()
    assert "is dropped" in notice.message and not sent


def test_a_lost_zero_stays_lost_only_if_there_was_one(tmp_path, rig):
    keeper = keeper_in(tmp_path, rig, 10)
    keeper.lose_unindexed(11)
    assert not keeper_in(tmp_path, rig, 12).take_notices()
    keeper.take({CRANK: (30.0,)}, 13)
    keeper.lose_unindexed(14)
    assert keeper_in(tmp_path, rig, 15).take_notices()[-1].level == Level.ERROR


def test_a_folder_that_cannot_be_written_and_a_damaged_file_are_named(tmp_path, rig):
    assert "only until this node stops" in keeper_in(tmp_path / "absent", rig, 0).take({CRANK: (1.0,)}, 1)
    (tmp_path / "rig.encoders.json").write_text('{"zeros": {"encoders.crank_offset_deg": {"value": [1')
    with pytest.raises(InputError, match=r"rig.encoders.json cannot be read.*Delete it"):
        keeper_in(tmp_path, rig, 0)


JSON = st.recursive(st.none() | st.floats() | st.integers() | st.text("lost", max_size=4), st.lists, max_leaves=3)


@given(value=JSON, since_s=JSON, replaces=JSON)
def test_any_message_is_read_as_numbers_or_refused(value, since_s, replaces):
    text = json.dumps({"zeros": {CRANK: {"value": value, "since_s": since_s, "replaces": replaces}}})
    try:
        (zero,) = zeros.from_json(text)
    except InputError:
        return
    assert math.isfinite(zero.since_s) and (zero.value is None or zero.lost or np.isfinite(zero.value).all())
