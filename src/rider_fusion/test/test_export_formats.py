import importlib.util
import json
import subprocess
import sys
import textwrap
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.processing import process_events
from rider_fusion.cli import main
from rider_fusion.results import load_result
from rider_fusion.results.export import export
from rider_io.c3d import read_c3d
from rider_io.trc import read_trc
from rider_model.errors import InputError
from rider_model.pose import JOINTS, Health
from rider_sim.ride import RideSpec, simulate


@pytest.fixture(scope="module")
def opensim():
    """Runs statements with the real package, and gives back `values`.

    It runs apart, so that its native libraries never meet those of CasADi and ezc3d in one process.
    """
    if importlib.util.find_spec("opensim") is None:
        pytest.skip("could not import 'opensim'")

    def run(folder, statements):
        program = f"import json, opensim as osim\n{textwrap.dedent(statements)}\njson.dump(values, open('out', 'w'))"
        subprocess.run([sys.executable, "-X", "faulthandler", "-c", program], cwd=folder, check=True, timeout=300)
        return json.loads((folder / "out").read_text())

    return run


@pytest.fixture(scope="module")
def twisted(formula, tmp_path_factory):
    """No angle of the trunk is zero, and the left leg is degraded in rows 100 to 109."""
    poses = formula.poses(2, trunk_ypr_deg=(12, 40, -7))
    poses[100:110] = [formula.with_health(pose, "left_leg", Health.DEGRADED) for pose in poses[100:110]]
    return formula.write(tmp_path_factory.mktemp("export") / "twisted", poses)


def y_up(points_m):
    return points_m[..., [0, 2, 1]] * [1, 1, -1]


def test_opensim_reads_the_trc(opensim, twisted, tmp_path):
    export(twisted, "trc", tmp_path, good_only=True)
    names, time_s, unit, rate, points = opensim(
        tmp_path,
        """
        table = osim.TimeSeriesTableVec3("pose.trc")
        values = [table.getColumnLabels(), table.getIndependentColumn()]
        values += [*map(table.getTableMetaDataAsString, ("Units", "DataRate"))]
        flat = table.flatten()
        values.append(flat.getMatrix().to_numpy().tolist())""",
    )
    expected_mm = 1000 * np.stack([twisted.joint_m(name) for name in JOINTS], axis=1)
    expected_mm[100:110, [JOINTS.index(f"left_{joint}") for joint in ("knee", "ankle", "pedal")]] = np.nan
    assert (tuple(names), unit, float(rate)) == (JOINTS, "mm", 100)
    assert time_s == pytest.approx(np.arange(200) / 100)
    np.testing.assert_allclose(np.reshape(points, (200, 16, 3)), y_up(expected_mm), atol=1e-3)


DRIVE = """
    def drive(folder):
        model, table = osim.Model(folder + "/pose.osim"), osim.TimeSeriesTable(folder + "/pose.mot")
        state, places = model.initSystem(), {marker.getName(): [] for marker in model.getMarkerSet()}
        model.getSimbodyEngine().convertDegreesToRadians(table)
        for row in range(0, table.getNumRows(), 10):
            for coordinate in model.getCoordinateSet():
                coordinate.setValue(state, table.getDependentColumn(coordinate.getName())[row], False)
            model.realizePosition(state)
            for marker in model.getMarkerSet():
                places[marker.getName()].append(marker.getLocationInGround(state).to_numpy().tolist())
        return places
"""


def test_the_mot_drives_the_osim_onto_the_trc(opensim, formula, twisted, tmp_path):
    """With every segment, with no pelvis, with one leg, and from the filter, whose shoulders move and lengths learn."""
    poses = formula.poses(2, trunk_ypr_deg=(12, 40, -7))
    no_pelvis = [replace(pose, quaternions=np.vstack([pose.quaternions[:-1], [np.nan] * 4])) for pose in poses]
    ride = simulate(RideSpec(duration_s=5, setup="tape", camera="dots", moving_start=True))
    process_events(ride.events(), ride.rig, tmp_path / "filter")
    results = {
        "whole": (twisted, 0.2),
        "no_pelvis": (formula.write(tmp_path / "no_pelvis", no_pelvis), 0.2),
        "one_leg": (formula.write(tmp_path / "one_leg", map(formula.one_leg, poses)), 0.2),
        "filter": (load_result(tmp_path / "filter").between(2), 4),
    }
    for name, (result, _) in results.items():
        for format in ("osim", "mot", "trc"):
            export(result, format, tmp_path / name)
    driven = opensim(tmp_path, f"{DRIVE}    values = {{name: drive(name) for name in {list(results)}}}")
    for name, (_, limit_mm) in results.items():
        markers_m = read_trc(tmp_path / name / "pose.trc").positions_m
        assert list(driven[name]) == list(markers_m)
        for marker, points_m in markers_m.items():
            misses_mm = 1000 * np.linalg.norm(driven[name][marker] - y_up(points_m[::10]), axis=1)
            assert np.sqrt(np.mean(misses_mm**2)) < limit_mm, (name, marker)


def test_the_mot_has_the_origin_and_signs_of_the_rajagopal_model(opensim, twisted, tmp_path):
    export(twisted, "mot", tmp_path)
    mot = opensim(
        tmp_path,
        """
        table = osim.TimeSeriesTable("pose.mot")
        values = {name: table.getDependentColumn(name).to_numpy().tolist() for name in table.getColumnLabels()}""",
    )

    def turn(*names, signs=1):
        return Rotation.from_euler("ZXY", signs * np.transpose([mot[name] for name in names]), degrees=True)

    def direction(vectors):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    pelvis = turn("pelvis_tilt", "pelvis_list", "pelvis_rotation")
    torso = pelvis * turn("lumbar_extension", "lumbar_bending", "lumbar_rotation")
    origin_m, at = np.transpose([mot[f"pelvis_t{axis}"] for axis in "xyz"]), lambda name: y_up(twisted.joint_m(name))
    np.testing.assert_allclose(origin_m + pelvis.apply([-0.056276, -0.07849, 0]), at("pelvis"), atol=1e-4)
    back_m = at("neck") - origin_m - pelvis.apply([-0.1007, 0.0815, 0])
    np.testing.assert_allclose(torso.apply([0, 1, 0]), direction(back_m), atol=1e-3)
    same = {"knee_angle_l": "left_knee", "ankle_angle_r": "right_ankle", "elbow_flex_l": "left_elbow"}
    for side, inward in (("left", -1), ("right", 1)):
        same |= {f"hip_{name}_{side[0]}": f"{side}_hip_pelvis_{name}" for name in ("flexion", "adduction", "rotation")}
        arm = torso * turn(*(f"arm_{name}_{side[0]}" for name in ("flex", "add", "rot")), signs=[1, inward, inward])
        np.testing.assert_allclose(
            arm.apply([0, 1, 0]), direction(at(f"{side}_shoulder") - at(f"{side}_elbow")), atol=1e-3
        )
    for theirs, ours in same.items():
        np.testing.assert_allclose(mot[theirs], twisted.pose[f"{ours}_deg"], atol=0.01, err_msg=theirs)
    np.testing.assert_allclose(mot["crank_angle"], np.unwrap(twisted.pose["crank_deg"], period=360), atol=1e-3)


def test_ezc3d_reads_the_c3d(twisted, tmp_path):
    read = pytest.importorskip("ezc3d").c3d(str(export(twisted, "c3d", tmp_path, good_only=True)))
    point = {key: read["parameters"]["POINT"][key]["value"] for key in ("LABELS", "UNITS", "RATE", "Y_SCREEN")}
    assert point == {"LABELS": list(JOINTS), "UNITS": ["mm"], "RATE": [100], "Y_SCREEN": ["+Z"]}
    expected_mm = 1000 * twisted.joint_m("left_knee")
    expected_mm[100:110] = np.nan
    np.testing.assert_allclose(read["data"]["points"][:3, JOINTS.index("left_knee")].T, expected_mm, atol=1e-3)


def test_a_hole_stays_a_hole_and_the_unobserved_is_left_out(formula, tmp_path):
    poses = [formula.trunk_only(pose) for pose in formula.poses(1)]
    result = formula.write(tmp_path / "r", poses[:40] + poses[60:])
    for markers in (read_trc(export(result, "trc")), read_c3d(export(result, "c3d"))):
        assert list(markers.positions_m) == ["pelvis", "neck"]
        assert np.flatnonzero(np.isnan(markers.positions_m["neck"][:, 0])).tolist() == list(range(40, 60))
    assert "knee" not in export(result, "mot").read_text()


def test_the_command_replaces_a_different_file_only_when_told(steady_copy, capsys):
    command, path = ["export", str(steady_copy), "--format", "TRC"], steady_copy / "pose.trc"
    assert main(command) == main(command) == 0
    whole = path.read_bytes()
    assert main([*command, "--start", "10"]) == 2
    assert "--force" in capsys.readouterr().err
    assert path.read_bytes() == whole
    assert main([*command, "--start", "10", "--force"]) == 0
    assert "1790000010.000" in capsys.readouterr().out
    assert len(read_trc(path).time_s) == 200
    assert not list(steady_copy.glob(".*"))
    with pytest.raises(InputError, match="trc, mot, c3d"):
        export(load_result(steady_copy), "bvh")
