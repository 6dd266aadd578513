import importlib.util
import json
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from rider_fusion.cli import main
from rider_fusion.results import load_result
from rider_fusion.results.export import export
from rider_io.c3d import read_c3d
from rider_io.trc import read_trc
from rider_model.errors import InputError
from rider_model.pose import JOINTS, Health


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


def test_the_mot_puts_an_opensim_skeleton_where_ours_is(opensim, twisted, tmp_path):
    """The joints have the axes and the order of OpenSim's full-body models (Rajagopal et al. 2016)."""
    export(twisted, "mot", tmp_path)
    rider = twisted.rig.rider
    values = opensim(
        tmp_path,
        f"""
        model = osim.Model()
        def joint(parent, at, axes, slides=()):
            body, motion = osim.Body(axes[0][0], 1, osim.Vec3(0), osim.Inertia(1)), osim.SpatialTransform()
            for index, (name, axis) in [*enumerate(axes), *enumerate(slides, 3)]:
                motion.updTransformAxis(index).setAxis(osim.Vec3(*axis))
                if name:
                    motion.updTransformAxis(index).setCoordinateNames(osim.ArrayStr(name, 1))
                    motion.updTransformAxis(index).set_function(osim.LinearFunction())
            zero = osim.Vec3(0)
            model.addBody(body)
            model.addJoint(osim.CustomJoint("j" + axes[0][0], parent, osim.Vec3(*at), zero, body, zero, zero, motion))
            return body
        def hinge(parent, length, name, sign):
            return joint(parent, (0, -length, 0), [(name, (0, 0, sign)), ("", (1, 0, 0)), ("", (0, 1, 0))])
        def ball(names, sign):
            return list(zip(names, [(0, 0, 1), (sign, 0, 0), (0, sign, 0)]))
        slides = [("pelvis_tx", (1, 0, 0)), ("pelvis_ty", (0, 1, 0)), ("pelvis_tz", (0, 0, 1))]
        trunk = joint(model.getGround(), (0, 0, 0), ball(["pelvis_tilt", "pelvis_list", "pelvis_rotation"], 1), slides)
        ends = []
        for s, sign in (("l", -1), ("r", 1)):
            thigh = joint(trunk, (0, 0, 0), ball(["hip_flexion_" + s, "hip_adduction_" + s, "hip_rotation_" + s], sign))
            foot = hinge(hinge(thigh, {rider.thigh}, "knee_angle_" + s, -1), {rider.shank}, "ankle_angle_" + s, 1)
            shoulder = (0, {rider.trunk}, sign * {rider.shoulder_width / 2})
            arm = joint(trunk, shoulder, ball(["arm_flex_" + s, "arm_add_" + s, "arm_rot_" + s], sign))
            forearm = hinge(arm, {rider.upper_arm}, "elbow_flex_" + s, 1)
            ends += [(foot, ({rider.foot[0]}, {rider.foot[1]}, 0)), (forearm, (0, -{rider.forearm}, 0))]
        state, table = model.initSystem(), osim.TimeSeriesTable("pose.mot")
        crank = table.getDependentColumn("crank_angle").to_numpy().tolist()
        model.getSimbodyEngine().convertDegreesToRadians(table)
        for coordinate in model.getCoordinateSet():
            coordinate.setValue(state, table.getDependentColumn(coordinate.getName())[37])
        model.realizePosition(state)
        points = [body.findStationLocationInGround(state, osim.Vec3(*at)).to_numpy().tolist() for body, at in ends]
        values = dict(points=points, crank=crank, rows=osim.Storage("pose.mot").getSize())""",
    )
    at = {name: twisted.joint_m(name)[37] for name in JOINTS}
    expected = [
        point
        for side in ("left", "right")
        for point in (at[f"{side}_pedal"] - at[f"{side}_hip"] + at["pelvis"], at[f"{side}_wrist"])
    ]
    np.testing.assert_allclose(values["points"], y_up(np.array(expected)), atol=3e-4)
    assert values["rows"] == 200
    np.testing.assert_allclose(values["crank"], np.unwrap(twisted.pose["crank_deg"], period=360), atol=1e-3)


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
