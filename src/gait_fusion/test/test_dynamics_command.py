"""`gait-fusion dynamics` from files to files."""

import json

import numpy as np
import pytest
import yaml
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from gait_fusion.cli import main
from gait_fusion.dynamics import collocation, mat_file
from gait_fusion.dynamics.body import PROXIMAL
from gait_fusion.dynamics.recording import rms
from gait_fusion.dynamics.views import read_views
from gait_fusion.simulation.files import write_imu_table
from gait_fusion.simulation.planar import BODY, SimulatedWalk
from rider_io.camera_file import write_camera_file
from rider_io.trc import write_trc
from rider_model.camera import CameraModel
from rider_model.errors import InputError

WALK = SimulatedWalk(1.5, heading_rad=-1.0)
CAMERA = CameraModel(1280, 720, 800.0, 800.0, 640.0, 360.0, (-0.2, 0.05, 0, 0, 0, 0, 0, 0))
BODY_25 = {"Shoulder": (5, 2), "Hip": (12, 9), "Knee": (13, 10), "Ankle": (14, 11), "BigToe": (19, 22)}


def solve(folder, *words):
    return main(["dynamics", *map(str, words), "--out", str(folder / "out")])


def result(folder):
    table = np.genfromtxt(folder / "out/angles.csv", delimiter=",", names=True)
    pose = np.degrees(WALK.pose(table["time"]))
    return table, table["right_knee_deg"] - (pose[:, 6] - pose[:, 7])


def mat_entries():
    time_s = np.arange(66) / 60
    poses = np.array([WALK.pose(time_s + shift) for shift in (-1e-3, 0, 1e-3)])
    points, entries = np.array([BODY.points_m(pose) for pose in poses]), {"t": time_s}
    for name, point in zip(mat_file.POINT_NAMES, points[1].T, strict=True):
        entries |= {f"{name}_x_keypoint": point.real, f"{name}_y_keypoint": point.imag}
    for i, (name, along) in enumerate(zip(mat_file.SEGMENT_NAMES, mat_file.IMU_ALONG, strict=True)):
        accel = [1e6, -2e6, 1e6] @ ((1 - along) * points[..., PROXIMAL[i]] + along * points[..., i + 1])
        rate = [-500, 0, 500] @ poses[..., 2 + i]
        entries |= {f"{name}_ax_imu": accel.real, f"{name}_ay_imu": accel.imag, f"{name}_wz_imu": rate}
    return {f"{name}_cycle": values[:, None] for name, values in entries.items()}


def write_views(folder, bystander=False, swapped=()):
    """Three cameras round the walker. The bystander stands nearer, and comes first in each file."""
    markers, views = WALK.keypoints(30.0, noise_m=0), []
    write_camera_file(folder / "camera.yaml", CAMERA)
    for number, bearing_deg in enumerate((0, 70, 150)):
        turn = Rotation.from_euler("zx", [bearing_deg, 90], degrees=True)
        shift_m = [0.0, 0.9, 5.0]
        people = np.zeros((len(markers.time_s), 25, 3))
        for name, values in markers.positions_m.items():
            place = BODY_25[name[1:]]["LR".index(name[0])]
            people[:, place, :2], people[:, place, 2] = CAMERA.project(turn.apply(values) + shift_m), 0.8
        if number in swapped:
            left, right = np.transpose([BODY_25[part] for part in ("Knee", "Ankle", "BigToe")])
            people[15:30, [*left, *right]] = people[15:30, [*right, *left]]
        (folder / f"cam{number}").mkdir()
        for frame, walker in enumerate(people):
            found = [people[0] * [1.2, 1.2, 1.1] + [250, 0, 0]] * bystander + [walker]
            content = {"people": [{"pose_keypoints_2d": person.ravel().tolist()} for person in found]}
            if (frame + number) % 7:  # each camera loses some frames
                (folder / f"cam{number}/cam{number}_{frame:012}_keypoints.json").write_text(json.dumps(content))
        pose = {"rotation_rad": turn.as_rotvec().tolist(), "translation_m": shift_m}
        views.append({"keypoints": f"cam{number}", "camera": "camera.yaml", **pose})
    (folder / "views.yaml").write_text(yaml.safe_dump({"rate_hz": 30, "views": views}))
    return folder / "views.yaml"


def test_a_trc_with_imu_tables_gives_every_file(tmp_path, capsys):
    markers, flags = WALK.keypoints(), []
    markers.positions_m["RKnee"][30:40] = np.nan
    write_trc(tmp_path / "walk.trc", markers.time_s, markers.positions_m)
    for name, imu in WALK.imus().items():
        table = write_imu_table(tmp_path / f"{name}.csv", imu.time_s, imu.gyro_rad_s, imu.accel_m_s2)
        flags += ["--" + name.replace("_", "-"), table]
    assert solve(tmp_path, tmp_path / "walk.trc", *flags, "--mass", 70, "--toe-drop", 17) == 0
    assert "Solving the dynamics" in capsys.readouterr().err
    table, knee_errors = result(tmp_path)
    assert np.abs(knee_errors).max() < 2.15
    np.testing.assert_allclose(table["left_force_z_n"], 70 * table["left_force_z_n_per_kg"], atol=1e-3)
    motion = np.genfromtxt(tmp_path / "out/motion.mot", skip_header=6, names=True)
    np.testing.assert_allclose(motion["knee_angle_r"], -table["right_knee_deg"], atol=1e-4)
    np.testing.assert_allclose(motion["hip_flexion_l"], table["left_hip_deg"], atol=1e-4)
    assert json.loads((tmp_path / "out/summary.json").read_text())["toe_drop_deg"]["left"] == pytest.approx(17)
    assert (tmp_path / "out/plots.png").read_bytes().startswith(b"\x89PNG")

    before = (tmp_path / "out/angles.csv").read_bytes()
    assert solve(tmp_path, tmp_path / "walk.trc", "--method", "vision-only") == 2
    assert (tmp_path / "out/angles.csv").read_bytes() == before


def test_openpose_views_find_the_walker_beside_a_bystander(tmp_path, capsys):
    assert solve(tmp_path, write_views(tmp_path, bystander=True), "--method", "vision-only") == 0
    assert "several people" in capsys.readouterr().err
    knee_errors = result(tmp_path)[1]
    assert np.abs(knee_errors).max() < 1.45


def test_legs_are_swapped_back_in_each_view_and_in_a_mat_file(tmp_path):
    found, true = read_views(write_views(tmp_path, swapped=(0, 2))), WALK.keypoints(30.0, noise_m=0)
    np.testing.assert_allclose(found.positions_m["LAnkle"], true.positions_m["LAnkle"], atol=1e-4)
    assert [note[:20] for note in found.notes] == ["cam0: Left and right", "cam2: Left and right"]
    entries, sound = mat_entries(), mat_entries()
    for name in entries:
        if name[0] in "lr" and "keypoint" in name:
            entries[name][20:40] = sound["rl"[name[0] == "r"] + name[1:]][20:40]
    savemat(tmp_path / "swapped.mat", entries)
    savemat(tmp_path / "sound.mat", sound)
    found, true = (mat_file.read_mat(tmp_path / f"{name}.mat") for name in ("swapped", "sound"))
    np.testing.assert_array_equal(found.keypoints_m, true.keypoints_m)
    assert found.notes and not true.notes


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("views.yaml", "rate_hz: 30", "rate: 30", "rate_hz"),
        ("views.yaml", "rate_hz: 30", "rate_hz: 30\nskeleton: halpe_26", "25 keypoints"),
        ("views.yaml", "cam1", "cam9", "no such folder"),
        ("views.yaml", "- 5.0", "- 5000", "millimetres"),
        ("views.yaml", "- 5.0", "- -5.0", "do not meet"),
        ("cam0/cam0_000000000003_keypoints.json", "]}]}", "", "line 1"),
        ("cam0/cam0_000000000003_keypoints.json", "people", "persons", "needs a list"),
    ],
)
def test_wrong_views_are_refused(tmp_path, name, old, new, message):
    views = write_views(tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_views(views)


def test_a_mat_file_needs_only_its_inputs_and_imus_alone_need_no_keypoints(tmp_path):
    savemat(tmp_path / "walk.mat", {name: values for name, values in mat_entries().items() if "keypoint" not in name})
    lengths = ["--thigh-length", 0.42, "--shank-length", 0.41, "--foot-length", 0.16, "--toe-drop", 17]
    assert solve(tmp_path, tmp_path / "walk.mat", "--method", "imu-only") == 2
    assert solve(tmp_path, tmp_path / "walk.mat", "--method", "imu-only", *lengths) == 0
    knee_errors = result(tmp_path)[1]
    assert np.isfinite(knee_errors).all()
    assert rms(knee_errors) < 2.65


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("t_cycle", lambda values: values[::-1], "does not rise"),
        ("lshank_wz_imu_cycle", np.degrees, "deg/s"),
        ("torso_ay_imu_cycle", lambda values: values + 9.81, "gravity"),
        ("hipjoint_x_keypoint_cycle", lambda values: values[1:], "one for each time"),
        ("hipjoint_x_keypoint_cycle", lambda values: "text", "real numbers"),
    ],
)
def test_wrong_mat_files_are_refused(tmp_path, capsys, name, change, message):
    entries = mat_entries()
    savemat(tmp_path / "walk.mat", entries | {name: change(entries[name])})
    assert solve(tmp_path, tmp_path / "walk.mat") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_cut_mat_file_is_refused(tmp_path):
    savemat(tmp_path / "walk.mat", mat_entries())
    whole = (tmp_path / "walk.mat").read_bytes()
    for size in (0, 100, 130, len(whole) // 2, len(whole) - 9):
        (tmp_path / "walk.mat").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"walk\.mat"):
            mat_file.read_mat(tmp_path / "walk.mat")


def test_a_solve_that_fails_says_so_and_writes_nothing(tmp_path, capsys, monkeypatch):
    savemat(tmp_path / "walk.mat", mat_entries())
    monkeypatch.setattr(collocation, "MAX_ITERATIONS", 1)
    assert solve(tmp_path, tmp_path / "walk.mat") == 1
    assert "Maximum_Iterations_Exceeded" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["walk.mat"]
