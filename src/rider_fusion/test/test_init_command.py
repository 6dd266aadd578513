import math
import re
import zlib

import numpy as np
import pytest

from rider_fusion.cli import main
from rider_model import skeleton
from rider_model.pose import JOINTS
from rider_model.rig_file import load_rig

GIVEN = {"--height": "1.78", "--mass": "72", "--saddle-height": "0.69", "--reach": "0.62", "--drop": "0.02"}


def init(folder, *flags, **changes):
    values = GIVEN | {"--" + name.replace("_", "-"): value for name, value in changes.items()}
    return main(["init", "--out", str(folder), *flags, *(f"{flag}={value}" for flag, value in values.items())])


def test_the_rig_holds_the_measurements_and_its_rider_reaches(tmp_path):
    assert init(tmp_path, "--forces", crank_length=0.175) == 0
    rig, text = load_rig(tmp_path / "rig.yaml"), (tmp_path / "rig.yaml").read_text()
    bicycle = rig.bicycle
    assert math.dist(bicycle.saddle, bicycle.bottom_bracket) == pytest.approx(0.69, abs=1e-4)
    assert np.subtract(bicycle.grip, bicycle.saddle)[::2] == pytest.approx([0.62, -0.02], abs=2e-4)
    assert (len(rig.imus), len(rig.dots), rig.rider.mass, bool(rig.seat)) == (6, 7, 72, True)
    joints_m = skeleton.nominal_joints(rig, 2.6)
    assert joints_m[JOINTS.index("right_pedal")] == pytest.approx(skeleton.pedals_m(rig, 2.6)[1], abs=1e-6)
    assert joints_m[JOINTS.index("left_wrist")] == pytest.approx(bicycle.grip, abs=1e-6)
    assert re.search(r"wheelbase: .*GUESS", text) and not re.search(r"crank_length: .*GUESS", text)
    assert init(tmp_path) == 2
    assert (tmp_path / "rig.yaml").read_text() == text


def test_without_a_camera_there_are_no_cards(tmp_path):
    assert init(tmp_path, "--no-camera") == 0
    assert [path.name for path in tmp_path.iterdir()] == ["rig.yaml"]
    assert load_rig(tmp_path / "rig.yaml").camera is None


def test_any_imus_have_no_mounting_and_what_is_not_measured_is_less_certain(tmp_path, capsys):
    def written(name, *words):
        assert main(["init", "--out", str(tmp_path / name), "--no-camera", "--no-encoders", *words]) == 0
        return load_rig(tmp_path / name / "rig.yaml")

    rig = written("legs", "--imu", "right-shank,right_thigh", "--imu", "pelvis", "--height", "1.8")
    assert {name: (imu.xyz, imu.rpy_deg) for name, imu in rig.imus.items()} == dict.fromkeys(
        ("right_thigh", "pelvis", "right_shank"), (None, None)
    )
    assert rig.encoders is None and "help most: --saddle-height" in capsys.readouterr().out
    unknown = written("unknown", "--imu", "all")
    assert len(unknown.imus) == 13 and unknown.imus["bicycle"].xyz
    fitted = written("fitted", *(f"{flag}={value}" for flag, value in GIVEN.items()), "--setback=0.2")
    for key in ("rider.hip", "bicycle.grip"):
        assert fitted.measured_to.keys[key] < rig.measured_to.keys[key] < unknown.measured_to.keys[key]
    assert main(["init", "--out", str(tmp_path / "bad"), "--imu", "knee"]) == 2


@pytest.mark.parametrize("given", ["--height=1.55", "--height=1.98", "--saddle-height=0.64", "--crank-length=0.15"])
def test_a_typical_saddle_gives_a_seated_riders_knee_angles(tmp_path, given):
    assert main(["init", "--out", str(tmp_path), "--no-camera", given]) == 0
    rig, knees_deg = load_rig(tmp_path / "rig.yaml"), []
    for crank_rad in np.linspace(0, 2 * np.pi, 37):
        joints_m = skeleton.nominal_joints(rig, crank_rad)
        thigh, shank = np.diff([joints_m[JOINTS.index(f"left_{name}")] for name in ("hip", "knee", "ankle")], axis=0)
        knees_deg.append(math.degrees(math.acos(thigh @ shank / np.linalg.norm(thigh) / np.linalg.norm(shank))))
    assert 30 < min(knees_deg) < 40 and 105 < max(knees_deg) < 125


@pytest.mark.parametrize("diameter_mm", [24, 60])
def test_the_printed_dots_have_their_true_size(tmp_path, diameter_mm):
    assert init(tmp_path, dot_diameter=diameter_mm / 1000) == 0
    assert load_rig(tmp_path / "rig.yaml").camera.dot_diameter == diameter_mm / 1000
    streams = re.findall(rb"stream\n(.*?)\nendstream", (tmp_path / "dot_cards.pdf").read_bytes(), re.DOTALL)
    drawing = b"\n".join(text for text in map(zlib.decompress, streams) if b" d1" not in text)  # d1 starts a glyph
    circles = re.findall(rb" m\n((?:[\d. ]+ c\n){8})h\s+f\b", drawing)
    sizes_pt = [np.ptp(np.array(circle.replace(b"c", b"").split(), float).reshape(-1, 2), axis=0) for circle in circles]
    assert np.array(sizes_pt) * 25.4 / 72 == pytest.approx(np.full((9, 2), diameter_mm), abs=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"height": 178}, "--height is 178. Give metres"),
        ({"mass": "nan"}, "--mass is nan"),
        ({"saddle_height": 1.0}, "legs"),
        ({"height": 1.2, "saddle_height": 0.45, "reach": 0.9}, "arms"),
    ],
)
def test_bad_measurements_are_refused(tmp_path, capsys, change, words):
    assert init(tmp_path / "new", **change) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
