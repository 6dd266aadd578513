"""Each fault of a set-up, put into a simulated ride, is named with its mend. Sound rides pass."""

import re
import subprocess
import sys
import time
from dataclasses import replace

import cv2
import numpy as np
import pytest

from rider_checks.pictures import lost_share
from rider_fusion import api
from rider_fusion.analysis.checking.inspection import Inspection
from rider_fusion.analysis.checking.summary import describe
from rider_fusion.analysis.pipeline import Pipeline
from rider_fusion.cli import main
from rider_io.ride_writer import RideWriter
from rider_model.rig_file import dump_rig
from rider_model.rotations import from_rpy_deg
from rider_sim.demo import demo_rig
from rider_sim.ride import RideSpec, simulate

SPEC = RideSpec(seed=4, setup="tape", camera="dots", duration_s=9, moving_start=True, picture_delay_s=0.0)


@pytest.fixture(scope="module")
def ride():
    simulated = simulate(SPEC)
    return simulated.rig, list(simulated.events())


def inspect(rig, events):
    inspection = Inspection(rig)
    for event in events:
        inspection.add(event.source, event.arrival_s, event.sample)
    inspection.finish()
    return inspection


def faults(rig, events):
    found = {}
    for notice in inspect(rig, events).faults:
        found[notice.source] = found.get(notice.source, "") + notice.message
    return found


def changed(events, source, **changes):
    """Each change is a function of that field's value."""
    return [
        replace(e, sample=replace(e.sample, **{k: f(getattr(e.sample, k)) for k, f in changes.items()}))
        if e.source == source
        else e
        for e in events
    ]


def turned(rig, events, name, rpy_deg):
    """The events with that IMU turned in its segment, and its true mounting."""
    written = from_rpy_deg(rig.imus[name].rpy_deg)
    true = from_rpy_deg(rpy_deg) @ written
    change = (true.T @ written).dot
    return changed(events, name, gyro_rad_s=change, accel_m_s2=change), true


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"seed": 1, "course": "circle", "moving_start": False, "start_lean_deg": 20, "liveliness": 2},
        {"seed": 2, "course": "trainer", "coasting": ((3, 6),)},
        {"seed": 3, "course": "straight", "standing": ((2, 7),), "camera": "none"},
        {"seed": 5, "moving_start": False, "duration_s": 2.5},
    ],
)
def test_sound_rides_pass(changes):
    sound = simulate(replace(SPEC, **changes))
    assert faults(sound.rig, sound.events()) == {}


def test_units_are_named(ride):
    rig, events = ride
    for name in ("bicycle", "left_thigh", "right_forearm"):
        events = changed(events, name, gyro_rad_s=np.degrees)
    events = changed(events, "trunk", accel_m_s2=lambda accel: accel / 9.81)
    found = faults(rig, events)
    assert "it is in g." in found.pop("imus.trunk")
    assert set(found) == {"imus.bicycle", "imus.left_thigh", "imus.right_forearm"}
    assert all("deg/s" in message for message in found.values())


def test_a_still_frame_s_gyro_in_degrees_is_found_by_its_bias():
    trainer = simulate(replace(SPEC, course="trainer", duration_s=4, camera="none"))
    assert "deg/s" in faults(trainer.rig, changed(trainer.events(), "bicycle", gyro_rad_s=np.degrees))["imus.bicycle"]


@pytest.mark.parametrize(
    "turns",
    [
        {"bicycle": (180, 0, 0), "left_thigh": (0, 0, 90)},
        {"trunk": (180, 0, 0), "right_thigh": (180, 0, 0), "left_forearm": (0, 180, 0)},
        {"trunk": (90, 0, 0), "left_thigh": (0, 90, 0), "right_forearm": (-90, 0, 0)},
        {"bicycle": (0, 0, 90)},
    ],
)
def test_turned_imus_get_the_mounting_that_fits(ride, turns):
    (rig, events), true = ride, {}
    for name, rpy_deg in turns.items():
        events, true[f"imus.{name}"] = turned(rig, events, name, rpy_deg)
    found = faults(rig, events)
    assert set(found) == set(true)
    for source, message in found.items():
        offers = [[float(angle) for angle in text.split(",")] for text in re.findall(r"\[(.*?)\]", message)]
        assert any(np.allclose(from_rpy_deg(offer), true[source], atol=0.02) for offer in offers), message


@pytest.mark.parametrize("limb", ["thigh", "forearm"])
def test_left_and_right_exchanged(limb):
    """From rest, so that the pictures are being timed before the exchange shows."""
    setting_off = simulate(replace(SPEC, moving_start=False, duration_s=13, forces=False))
    rig, events = setting_off.rig, setting_off.events()
    other = {f"left_{limb}": f"right_{limb}", f"right_{limb}": f"left_{limb}"}
    found = faults(rig, [replace(event, source=other.get(event.source, event.source)) for event in events])
    assert set(found) == {f"imus.{name}" for name in other}
    assert all("left and right are exchanged" in message for message in found.values())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda angles: angles * [-1, 1, -1], ["crank counts backwards", "rear_wheel counts backwards"]),
        (
            lambda angles: angles * [1, -1, 1] + [np.pi / 2, 0, 0],
            ["steering turns against", "crank_offset_deg: -(85|90|95)$"],
        ),
        (lambda angles: angles * [0, 1, 1], ["crank hardly turns"]),
        (lambda angles: angles * [2, 1, 1], ["no leg swings in time"]),
        (lambda angles: angles + np.array([0, 1.5, 0]), ["full lock"]),
        (lambda angles: angles * [1, 5, 1], ["give [456](.\\d)? times the turning"]),
    ],
)
def test_encoder_faults(ride, change, words):
    found = faults(ride[0], changed(ride[1], "encoders", angles_rad=change))
    assert set(found) == {"encoders"}
    assert all(re.search(word, found["encoders"]) for word in words), found


@pytest.mark.parametrize(("delay_s", "transit_s"), [(0.03, 0), (0.4, 0.4), (0.9, 0), (-0.9, 0), (0.9, 0.9)])
def test_picture_delay_is_measured(ride, delay_s, transit_s):
    rig, events = ride
    events = [replace(e, arrival_s=e.arrival_s + transit_s * (e.source == "dots")) for e in events]
    events = sorted(changed(events, "dots", time_s=lambda time_s: time_s + delay_s), key=lambda e: e.arrival_s)
    inspection = inspect(rig, events)
    assert [notice.source for notice in inspection.faults] == ["camera"] * (abs(delay_s) > 0.1)
    [mend] = re.findall(r"camera.delay: (\S+)", "\n".join(describe(inspection)))
    assert float(mend) == pytest.approx(delay_s, abs=0.015)
    if transit_s:
        assert faults(replace(rig, camera=replace(rig.camera, delay=float(mend))), events) == {}


@pytest.mark.parametrize(("source", "key"), [("dots", "camera"), ("trunk", "imus.trunk"), ("seat", "seat")])
def test_clocks_that_do_not_overlap_are_both_named(ride, source, key):
    message = faults(ride[0], changed(ride[1], source, time_s=lambda time_s: time_s - SPEC.start_s + 500))[key]
    assert re.search(r"500\.\d to 50[89]\.\d s.*1790000000\.\d to 179000000[89]\.\d s", message), message


def test_losses_and_a_hidden_dot(ride):
    rig, events = ride
    random = np.random.default_rng(0)
    events = [e for e in events if e.source not in ("trunk", "dots", "seat") or random.random() < 0.5]
    events = [e for e in events if e.source != "left_forearm" or e.arrival_s < SPEC.start_s + 5]
    events = changed(events, "dots", dots=lambda dots: tuple(dot for dot in dots if dot.name != "right_upper_arm"))
    found = faults(rig, [event for event in events if event.source != "handlebar"])
    assert all("lost" in found.pop(source) for source in ("imus.trunk", "camera", "seat"))
    assert "nothing came for 4.0 s" in found.pop("imus.left_forearm")
    assert "no messages" in found.pop("handlebar")
    assert list(found) == ["dots.right_upper_arm"]


def test_force_faults(ride):
    rig, events = ride
    assert "pulled up" in faults(rig, changed(events, "seat", force_n=np.negative, torque_nm=np.negative))["seat"]
    events = changed(events, "load_cells", forces_n=lambda forces_n: forces_n[[0, 2, 1]])
    assert set(faults(rig, changed(events, "handlebar", force_n=np.negative))) == {"load_cells", "handlebar"}


@pytest.fixture(scope="module")
def seated():
    simulated = simulate(replace(SPEC, camera="none", duration_s=13, imus=("bicycle", "left_thigh")))
    return simulated.rig, list(simulated.events())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda force_n: force_n * 4, "check rider.mass"),
        (lambda force_n: force_n / 9.81, "carries only"),
        (lambda force_n: force_n[[2, 1, 0]], "sideways or lengthways"),
    ],
)
def test_a_seat_s_force_of_the_wrong_size_or_direction(seated, change, words):
    assert words in faults(seated[0], changed(seated[1], "seat", force_n=change))["seat"]


def test_late_pictures_with_no_motion_to_time_them_by(ride):
    events = changed(ride[1], "dots", time_s=lambda time_s: time_s - 1, dots=lambda dots: ())
    assert re.search(r"arrive 1\d{3} ms after they are taken", faults(ride[0], events)["camera"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fx_px": 0.0, "fy_px": 0.0, "cx_px": 0.0, "cy_px": 0.0}, "uncalibrated"),
        ({"width_px": 1280, "height_px": 960}, "1280 x 960 pictures, but these are 1392 x 1040"),
        ({"cx_px": 320.0, "cy_px": 240.0}, "another resolution"),
    ],
)
def test_bad_camera_info_exits_1(tmp_path, capsys, change, words):
    short = simulate(replace(SPEC, camera="jpeg", duration_s=2.2, picture_loss=0.8, forces=False))
    with RideWriter(tmp_path / "bag", short.rig) as bag:
        for event in short.events():
            bag.write(
                replace(event, sample=replace(event.sample, **change)) if event.source == "camera_info" else event
            )
    assert main(["check", str(tmp_path / "bag")]) == 1
    assert re.search(f"fault: camera: .*{words}", capsys.readouterr().out)


def test_the_pipeline_raises_the_same_fault(ride):
    rig = ride[0]
    events = [e for e in turned(*ride, "left_thigh", (180, 0, 0))[0] if e.arrival_s < SPEC.start_s + 4]
    pipeline = Pipeline(rig)
    for event in events:
        pipeline.add(event)
    pipeline.finish()
    assert faults(rig, events)["imus.left_thigh"] in [notice.message for notice in pipeline.take_notices()]


def test_a_fault_is_not_calibrated_into_the_rig_file_and_its_part_is_never_good(tmp_path, capsys):
    short = simulate(replace(SPEC, camera="none", forces=False, duration_s=11, imus=("bicycle", "left_thigh")))
    with RideWriter(bag := tmp_path / "bag", short.rig) as writer:
        for event in changed(short.events(), "encoders", angles_rad=lambda angles: angles * [1, -1, 1]):
            writer.write(event)
    assert main(["calibrate", str(bag), "--out", str(tmp_path / "new.yaml")]) == 2
    assert "there is a fault in encoders" in capsys.readouterr().err and not (tmp_path / "new.yaml").exists()
    assert main(["process", str(bag), "--smooth", "--out", str(tmp_path / "result")]) == 0
    result = api.load_result(tmp_path / "result")
    assert not result.good("roll").any() and result.good("left_leg").mean() > 0.9


@pytest.mark.parametrize(
    ("name", "rig", "status"),
    [("standing_real", "rig_full", 0), ("trainer_imus", "rig_wearable", 0), ("faults", "rig", 1)],
)
def test_reference_rides(shared, name, rig, status):
    folder = shared / "rides" / name
    assert main(["check", str(folder / "bag"), "--rig", str(folder / f"{rig}.yaml")]) == status


def mirrored(events):
    width_px = next(event.sample.width_px for event in events if event.source == "camera_info")

    def image(dot):
        name = re.sub("left|right", lambda side: "left" if side[0] == "right" else "right", dot.name)
        return replace(dot, name=name, u_px=width_px - 1 - dot.u_px)

    return changed(events, "dots", dots=lambda dots: tuple(map(image, dots)))


@pytest.mark.parametrize("written_s", [0.0, 0.4])
def test_mirrored_pictures_are_named_and_no_delay_is_advised(ride, written_s):
    """Half a crank turn in `camera.delay` makes the legs fit."""
    rig, events = ride
    rig = replace(rig, camera=replace(rig.camera, delay=written_s))
    inspection = inspect(rig, mirrored(events))
    [fault] = inspection.faults
    assert "the pictures are mirrored" in fault.message and "camera.delay" not in "".join(describe(inspection))


def test_the_doubt_ends_once_the_mirror_is_mended():
    longer = simulate(replace(SPEC, duration_s=37, forces=False))
    events = list(longer.events())
    mended = sum(event.arrival_s < SPEC.start_s + 13 for event in events)
    doubts = inspect(longer.rig, mirrored(events[:mended]) + events[mended:]).monitor.doubts
    assert "trunk" in doubts.in_hindsight(SPEC.start_s + 13) and not doubts.now


def test_a_mirror_is_suspected_on_a_ride_too_short_to_be_sure(ride):
    events = [event for event in mirrored(ride[1]) if event.arrival_s < SPEC.start_s + 3]
    assert "seem mirrored" in faults(ride[0], events)["camera"]


@pytest.fixture(scope="module")
def filmed():
    simulated = simulate(replace(SPEC, camera="raw", duration_s=2.1, forces=False, course="trainer"))
    return simulated.rig, list(simulated.events())


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda grey: cv2.GaussianBlur(grey, (0, 0), 1.5), ""),
        (lambda grey: cv2.add(grey, grey), ""),
        (lambda grey: cv2.blur(grey, (1, 15)), "blurred"),
        (lambda grey: cv2.blur(grey, (31, 31)), "blurred"),
        (lambda grey: cv2.convertScaleAbs(grey, alpha=0.5, beta=130), "glare"),
        (lambda grey: cv2.flip(grey, 0), "upside down"),
    ],
)
def test_bad_pictures_are_named_and_the_dots_are_not_blamed(filmed, spoil, words):
    rig, events = filmed
    height_px = next(event.sample.height_px for event in events if event.source == "camera_info")
    spoilt = changed(
        events, "picture", data=lambda data: spoil(np.frombuffer(data, np.uint8).reshape(height_px, -1)).tobytes()
    )
    found = faults(rig, spoilt)
    assert list(found) == ["camera"] * bool(words) and words in found.get("camera", "")


def test_lost_share_of_steady_and_of_uneven_stamps():
    random = np.random.default_rng(0)
    steady_s = np.arange(2000) / 30 + random.normal(0, 0.001, 2000)
    for share in (0, 0.2, 0.5, 0.8):
        assert lost_share(steady_s[random.random(2000) >= share]) == pytest.approx(share, abs=0.04)
    assert lost_share(steady_s + random.uniform(0, 0.05, 2000)) < 0.01


@pytest.mark.parametrize("words", [[], ["no_such_bag"], ["--rig", "no_such.yaml"], ["--rig", "r", "--seconds", "nan"]])
def test_bad_input_exits_2(words, capsys):
    assert main(["check", *words]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.ros
def test_live_check_of_the_simulator_s_node(tmp_path):
    rig = demo_rig(raw=False)
    upside_down = replace(rig.imus["bicycle"], rpy_deg=(180.0, 10.0, 0.0))
    (tmp_path / "rig.yaml").write_text(dump_rig(replace(rig, imus=rig.imus | {"bicycle": upside_down})))
    simulator = subprocess.Popen([sys.executable, "-m", "rider_sim.node", "--ros-args", "-p", f"out:={tmp_path}"])
    try:
        while simulator.poll() is None and not (tmp_path / "truth.csv").exists():
            time.sleep(0.1)
        command = [sys.executable, "-m", "rider_fusion", "check", "--rig", tmp_path / "rig.yaml", "--seconds", "5"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    finally:
        simulator.terminate()
    assert simulator.wait(60) == 0
    assert done.returncode == 1, done.stderr
    assert "fault: imus.bicycle: it is upside down" in done.stdout
    assert re.search(r"^left_upper_arm +\d+ %   ok", done.stdout, re.MULTILINE), done.stdout
