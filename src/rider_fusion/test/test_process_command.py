import gc
import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rider_fusion import api
from rider_fusion.analysis.pipeline import Pipeline, decoded_ahead
from rider_fusion.analysis.processing import process_events
from rider_fusion.cli import main
from rider_fusion.commands.process_command import folder_names
from rider_fusion.results.writer import BLOCK_ROWS
from rider_io.ride import read_ride
from rider_io.ride_writer import RideWriter
from rider_model.errors import InputError
from rider_model.rig_file import dump_rig, load_rig
from rider_sim.files import write_ride
from rider_sim.ride import RideSpec, simulate


def write_bag(path, rig, events):
    with RideWriter(path, rig) as bag:
        for event in events:
            bag.write(event)
    return str(path)


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    """A folder with bag, rig.yaml and truth.csv; and `live`, the bag's result."""
    folder = tmp_path_factory.mktemp("process") / "ride"
    write_ride(simulate(RideSpec(duration_s=5, moving_start=True)), folder)
    assert main(["process", str(folder / "bag"), "--rig", str(folder / "rig.yaml"), "--out", str(folder / "live")]) == 0
    return folder


@pytest.fixture(scope="module")
def rig(ride):
    return load_rig(ride / "rig.yaml")


@pytest.fixture(scope="module")
def events(ride, rig):
    return list(read_ride(ride / "bag", rig))


def test_the_folder_holds_poses_dots_loads_and_how_they_were_made(ride, rig):
    result = api.load_result(ride / "live")
    assert result.rig == rig
    assert result.run["options"] == {"bag": str(ride / "bag"), "method": "fused", "smooth": False}
    assert np.diff(result.pose["time"]) == pytest.approx(0.01, abs=1e-5)
    assert result.run["rows"] == len(result.elapsed_s) > 480
    assert set(result.dots) == set(rig.dots)
    assert np.median(result.seat["saddle_share"]) > 0.3
    assert {estimate["revealed"] for estimate in result.run["calibration"]} == {True, False}


def test_cutting_a_bag_short_changes_no_earlier_row(ride, rig, events, tmp_path):
    whole = (ride / "live/pose.csv").read_text().splitlines()
    # Just before a picture, with the IMUs of one tick partly in.
    end = next(i for i, event in enumerate(events) if event.source == "picture" and i > len(events) / 4) - 4
    api.process(write_bag(tmp_path / "cut", rig, events[:end]), None, tmp_path / "out")
    cut = (tmp_path / "out/pose.csv").read_text().splitlines()
    assert cut == whole[: len(cut)]
    # Nor was a row held back: each left within 20 ms of its time.
    assert float(whole[len(cut)].partition(",")[0]) > events[end - 1].arrival_s - 0.0201


def test_the_documented_examples_run_and_smoothing_helps(ride, monkeypatch, capsys):
    monkeypatch.chdir(ride.parent)
    manual, names = (Path(__file__).parents[3] / "docs/api.md").read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)
    assert "nothing is overwritten" in capsys.readouterr().out
    assert names["page"].is_file() and names["markers"].is_file()
    assert names["value"].mean == pytest.approx(names["cycles_deg"].min(), abs=10)
    assert all(f"`{name}" in manual for name in api.__all__)

    smoothed, live = names["result"], api.load_result(ride / "live")
    assert np.isin(live.pose["time"][1:-10], smoothed.pose["time"]).all()
    errors_deg = [api.compare(each, ride / "truth.csv", start_s=0).mean_rms_deg for each in (smoothed, live)]
    assert errors_deg[0] < errors_deg[1]


@pytest.mark.parametrize(
    ("method", "has_dots", "has_loads", "has_knees"),
    [("visual-inertial", True, False, True), ("force-inertial", False, True, False), ("gyro-only", False, False, True)],
)
def test_a_method_needs_and_uses_only_its_own_sensors(
    rig, events, tmp_path, capsys, method, has_dots, has_loads, has_knees
):
    unused = ("picture", "camera_info") * (not has_dots) + ("seat", "load_cells", "handlebar") * (not has_loads)
    bag = write_bag(tmp_path / "bag", rig, (event for event in events[:500] if event.source not in unused))
    assert main(["process", bag, "--method", method, "--out", str(tmp_path / "out")]) == 0
    assert "%|" not in capsys.readouterr().err  # no progress bar, as this is no terminal
    result = api.load_result(tmp_path / "out")
    assert (bool(result.dots), bool(result.seat)) == (has_dots, has_loads)
    assert np.isfinite(result.pose["trunk_flexion_deg"]).all()
    assert np.isfinite(result.pose["left_thigh_qw"]).any() == has_knees


def test_faults_and_unrevealed_values_reach_the_user_everywhere(rig, events, tmp_path, capsys):
    def spoilt(event):
        if event.source == "trunk":
            return replace(event, sample=replace(event.sample, accel_m_s2=event.sample.accel_m_s2 / 9.81))
        return event

    bag, out = write_bag(tmp_path / "bag", rig, map(spoilt, events)), str(tmp_path / "out")
    assert main(["process", bag, "--method", "force-inertial", "--out", out]) == 0
    printed = capsys.readouterr()
    assert re.search(r"error: imus\.trunk.* g\b", printed.err)
    assert "This ride did not reveal" in printed.out
    assert main(["report", out]) == main(["export", out, "--format", "trc"]) == 0
    for text in (*capsys.readouterr(), Path(out, "fit.csv").read_text()):
        assert re.search(r"found faults in .*imus\.trunk", text)
    assert "This ride did not reveal" in Path(out, "report.html").read_text(encoding="utf-8")


def test_a_cut_picture_is_skipped_and_an_unknown_encoding_is_refused(rig, events):
    pipeline = Pipeline(replace(rig, imus={name: rig.imus[name] for name in ("bicycle", "trunk")}))
    info, picture = (next(event for event in events if event.source == source) for source in ("camera_info", "picture"))
    cut = replace(picture, sample=replace(picture.sample, data=picture.sample.data[:3000]))
    for event in decoded_ahead([picture, info, cut, picture]):
        pipeline.add(event)
    assert pipeline.counts == {"picture": 3, "camera_info": 1, "picture_before_info": 1, "picture_unreadable": 1}
    assert any("A picture was skipped" in notice.message for notice in pipeline.take_notices())
    with pytest.raises(InputError, match="32FC1"):
        pipeline.add(replace(picture, sample=replace(picture.sample, encoding="32FC1")))


def test_bad_input_gets_one_message_and_leaves_no_folder(ride, rig, tmp_path, capsys):
    (tmp_path / "junk.mcap").write_bytes(b"not a bag" * 100)
    (tmp_path / "misspelt.yaml").write_text(dump_rig(rig).replace("shank:", "shnak:"))
    (tmp_path / "topic.yaml").write_text(dump_rig(rig).replace(rig.imus["trunk"].topic, "/back"))
    bag, good, before = ride / "bag", ride / "rig.yaml", (ride / "live/pose.csv").read_bytes()
    for arguments, words in (
        ([bag, "--rig", tmp_path / "misspelt.yaml"], "shnak"),
        ([bag, "--rig", tmp_path / "topic.yaml"], "/back"),
        ([tmp_path / "junk.mcap", "--rig", good], "junk.mcap"),
        ([tmp_path / "junk.mcap"], "--rig"),
        ([tmp_path / "absent", "--rig", good], "absent"),
        ([bag, "--rig", good, "--rig", good], "2 times"),
        ([bag, bag], "List each bag once"),
        ([bag, "--jobs", "0"], "--jobs"),
        ([bag, "--out", ride / "live"], "nothing is overwritten"),
    ):
        assert main(["process", "--out", str(tmp_path / "out"), *map(str, arguments)]) == 2
        message = capsys.readouterr().err
        assert words in message and message.count("rider-fusion:") == 1
        assert len(list(tmp_path.iterdir())) == 3
    assert (ride / "live/pose.csv").read_bytes() == before


def test_one_bad_bag_does_not_stop_the_other(rig, events, tmp_path, capsys):
    (tmp_path / "anna/bag").mkdir(parents=True)
    bags = [str(tmp_path / "anna/bag"), write_bag(tmp_path / "ben/bag", rig, events[:300])]
    assert main(["process", *bags, "--method", "force-inertial", "--jobs", "1", "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr()
    assert "anna/bag" in printed.err and "1 of 2 bags" in printed.out
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["ben"]
    assert json.loads((tmp_path / "out/ben/run.json").read_text())["options"]["bag"] == bags[1]


def test_results_are_named_after_what_differs():
    assert folder_names([Path("d/a.mcap"), Path("d/b.mcap")]) == ["a", "b"]
    assert folder_names([Path("d/anna/1/bag"), Path("d/anna/2/bag"), Path("d/ben/1/bag")]) == [
        "anna_1",
        "anna_2",
        "ben_1",
    ]


def test_a_ride_streams_through(tmp_path):
    """benchmarks/process.py measures the memory of a long ride; this counts what is held on to."""
    ride, held = simulate(RideSpec(duration_s=8, camera="none")), Counter()

    def watched():
        yield from ride.events()
        held.update(type(each).__name__ for each in gc.get_objects())

    gc.collect()
    held.subtract(type(each).__name__ for each in gc.get_objects())
    rows = process_events(watched(), ride.rig, tmp_path / "out", "force-inertial")["rows"]
    assert rows > 750
    assert all(held[name] <= BLOCK_ROWS for name in ("Event", "InertialFrame", "RiderPose", "SeatLoad")), held
