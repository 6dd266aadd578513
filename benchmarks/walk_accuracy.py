"""Accuracy of `gait-fusion walk`, on the public recordings in ../shared and on simulated walks.

python benchmarks/walk_accuracy.py [feet] [joints] [camera] [system] [ablation] [--seeds N] [--loop TABLE]
"""

import argparse
import itertools
import logging
from pathlib import Path

import gtsam
import numpy as np
from scipy.io import loadmat
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation

from gait_fusion.simulation.hall import CAMERA, film
from gait_fusion.simulation.scoring import aligned_errors_m, rms_errors_m
from gait_fusion.simulation.spec import WalkSpec
from gait_fusion.simulation.walker import Walker, read_sensor, simulate_walker
from gait_fusion.walk.batch import Batch, noise, pose
from gait_fusion.walk.estimate import CONSTRAINTS, Walk, estimate_walk
from gait_fusion.walk.features import Sightings, Tracks, track
from gait_fusion.walk.landmarks import Landmarks, add_cameras
from gait_fusion.walk.motion import Imu, flat, interpolate
from gait_fusion.walk.recording import even_imu
from gait_fusion.walk.strides import stride_table
from gait_fusion.walk.synthesis import synthesize
from rider_io.tables import TableOptions, read_imu, read_table
from rider_model.errors import InputError
from rider_model.rotations import Array, unit

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SIDES = ("left", "right")
GAITMAP_HZ = 204.8
STARRY_EVERY = 6  # steps from one keyframe to the next
STARRY_LATE = 2  # steps by which that file's odometry lags its truth; taken out for dead reckoning too
NEURA_LEG = 0.491  # hip to ankle as a share of the height, which that recording does not state
WALKERS = (
    {},
    {"height_m": 1.58, "stride_m": 1.0, "cycle_s": 1.3, "stance_share": 0.66, "foot_sensor_m": (-0.06, 0, 0.05)},
    {"height_m": 1.9, "stride_m": 1.65, "cycle_s": 0.95, "stance_share": 0.6, "rate_hz": 200.0},
    {"limp": 0.15, "stride_m": 1.1, "rate_hz": 60.0, "foot_sensor_m": (0.0, 0.05, 0.04)},
)


def load(path: Path, options: TableOptions | None = None, every: int = 1) -> Imu:
    """With `every`, what a slower sensor would give: filtered, then thinned."""
    table = read_imu(path, options)
    readings = (resample_poly(part, 1, every, padtype="line") for part in (table.gyro_rad_s, table.accel_m_s2))
    return even_imu(path.name, table.time_s[::every], *readings)


def gaitmap(data: Path, file: str = "imu_sample.csv", every: int = 1) -> dict[str, float]:
    """Strides against the heel markers and the listed events. A stride is found if its contact is within 0.1 s."""
    folder = data / "gaitmap_foot_imu"
    walk = estimate_walk({s: load(folder / file, TableOptions(f"{s}_foot", GAITMAP_HZ), every) for s in SIDES})
    markers, listed = read_table(folder / "mocap_sample.csv"), read_table(folder / "stride_events_sample.csv")
    strides, rows, paths = stride_table(walk), [], []
    for side in SIDES:
        heel, toe = (markers.numbers([f"{side[0]}_{name}_{axis}" for axis in "xyz"]) / 1000 for name in ("FCC", "TOE"))
        marker_s = np.arange(len(heel)) / 100
        paths.append((walk.paths[side].positions_at(marker_s), (heel + toe) / 2))
        own = np.flatnonzero(strides["is_left"] == (side == "left"))
        for start, end, contact, toe_off in (
            listed.numbers(["start", "end", "ic", "tc"])[np.array(listed.text("foot")) == side] / GAITMAP_HZ
        ):
            ends_s, k = np.array([start, end]), own[np.argmin(np.abs(strides["time"][own] - contact))]
            found, true = walk.paths[side].positions_at(ends_s), interpolate(ends_s, marker_s, heel)
            length_m = abs(np.diff(flat(found))[0]) - abs(np.diff(flat(true))[0])
            rows.append((length_m, strides["time"][k] - contact, strides["toe_off_time"][k] - toe_off))
    errors = np.abs(rows)
    return {
        "strides found": np.sum(errors[:, 1] < 0.1),
        "length, mean absolute (cm)": 100 * errors[:, 0].mean(),
        "contact, median (ms)": 1000 * np.median(errors[:, 1]),
        "toe-off, median (ms)": 1000 * np.median(errors[:, 2]),
        "path RMS (m)": np.sqrt(np.mean(aligned_errors_m(*np.swapaxes(paths, 0, 1)) ** 2)),
    }


def loop(path: Path, without: tuple[str, ...] = ()) -> dict[str, float]:
    walk = estimate_walk({"left": load(path)}, without=without)
    start, end = walk.paths["left"].position_m[[0, -1]]
    return {"walked (m)": stride_table(walk)["length_m"].sum(), "closes within (m)": np.linalg.norm(end - start)}


def neura(data: Path, sides: tuple[str, ...] = SIDES, refine: bool = True) -> dict[str, float]:
    """The body made from foot IMUs against Vicon: knee flexion with no offset removed, and the joints' places."""
    stem = "S02-Trial-Walk-1"
    vicon = read_table(data / "neura_walk" / "vicon" / f"{stem}.csv")
    joints = {
        f"{side}_{joint}": vicon.numbers([f"{side[0]}{code}_{axis}" for axis in "123"])
        for side, (joint, code) in itertools.product(sides, (("hip", "FEP"), ("knee", "FEO"), ("ankle", "TIO")))
    }
    bones = np.array([np.diff([joints[f"{s}_{joint}"] for joint in ("hip", "knee", "ankle")], axis=0) for s in sides])
    height_m = 2 * np.linalg.norm(bones, axis=-1).mean() / NEURA_LEG
    feet = {side: load(data / "neura_walk" / "imu" / f"{stem}-{side[0].upper()}_Foot.csv") for side in sides}
    motion = synthesize(estimate_walk(feet, height_m=height_m), height_m, refine)
    rows = np.rint(motion.time_s * 100).astype(int)
    knees_rad = np.arccos(np.sum(unit(bones[:, 0]) * unit(bones[:, 1]), axis=-1))[:, rows]
    misses_rad = [motion.angles_rad[f"{side}_knee"] for side in sides] - knees_rad
    places = np.array([motion.points_m[name] for name in joints]), np.array(list(joints.values()))[:, rows]
    return {
        "knee RMS (deg)": np.degrees(np.sqrt(np.mean(misses_rad**2))),
        "joints RMS (m)": np.sqrt(np.mean(aligned_errors_m(*places) ** 2)),
        "body misses the feet by (m)": motion.miss_m,
    }


def starry_night(data: Path) -> dict[str, float]:
    """The walk's camera terms and solver, with odometry for the IMU. It starts at the true pose."""
    file = loadmat(data / "starry_night" / "dataset3.mat")
    true_m, turns, rate, velocity = (file[name].T for name in ("r_i_vk_i", "theta_vk_i", "w_vk_vk_i", "v_vk_vk_i"))
    true_R, twists = Rotation.from_rotvec(turns).as_matrix(), np.hstack([rate, velocity])
    twists = np.pad(twists[STARRY_LATE:], ((0, STARRY_LATE), (0, 0)), "edge")
    twist_sd = np.sqrt(np.vstack([file["w_var"], file["v_var"]]).ravel())
    batch = Batch()
    bodies = [batch.unknown(pose(true_R[0], true_m[0]))]
    batch.add(gtsam.PriorFactorPose3(bodies[0], batch.values.atPose3(bodies[0]), noise([1e-4] * 6)))
    step_s, kept = np.diff(file["t"].ravel()), np.arange(0, len(twists), STARRY_EVERY)
    for first, last in itertools.pairwise(kept):
        move = gtsam.Pose3()
        for k in range(first, last):
            move = move.compose(gtsam.Pose3.Expmap(twists[k] * step_s[k]))
        bodies.append(batch.unknown(batch.values.atPose3(bodies[-1]).compose(move)))
        batch.add(gtsam.BetweenFactorPose3(*bodies[-2:], move, noise(twist_sd * np.linalg.norm(step_s[first:last]))))
    true_m, true_R, twists = true_m[kept], true_R[kept], twists[kept]

    def errors(name: str) -> dict[str, float]:
        """After the best rigid fit, as is usual for a map without a survey; and as it stands, tied at the start."""
        rotations, positions = batch.poses(bodies)
        fit, unexplained_m = Rotation.align_vectors(true_m - true_m.mean(axis=0), positions - positions.mean(axis=0))
        angles = Rotation.from_matrix(true_R.transpose(0, 2, 1) @ fit.as_matrix() @ rotations).magnitude()
        return {
            f"{name} (m)": unexplained_m / len(true_m) ** 0.5,
            f"{name} (deg)": np.degrees(np.sqrt(np.mean(angles**2))),
            f"{name}, not fitted (m)": np.sqrt(np.mean(np.sum((positions - true_m) ** 2, axis=1))),
        }

    figures = errors("dead reckoning")
    pixels = file["y_k_j"].transpose(1, 2, 0)[kept]
    pictured = np.flatnonzero((pixels[:, :, 0] >= 0).any(axis=1))
    delay, cameras = batch.unknown(np.zeros(1)), []
    batch.add(gtsam.PriorFactorVector(delay, np.zeros(1), noise([0.03])))
    for baseline_m in (0.0, file["b"].item()):
        given = pose(file["C_c_v"].T, file["rho_v_c_v"].ravel() + baseline_m * file["C_c_v"][0])
        mounting = batch.unknown(given)
        batch.add(gtsam.PriorFactorPose3(mounting, given, noise([1e-3] * 6)))
        cameras += add_cameras(batch, [bodies[k] for k in pictured], twists[pictured], mounting, delay)
    both = np.concatenate([pixels[pictured, :, :2], pixels[pictured, :, 2:]])
    picture, landmark = np.nonzero(both[:, :, 0] >= 0)
    focal_px, centre_px = (np.array([file[name].item() for name in names]) for names in (("fu", "fv"), ("cu", "cv")))
    seen = Sightings(picture, landmark, (both[picture, landmark] - centre_px) / focal_px)
    landmarks = Landmarks(batch, cameras, seen, np.sqrt(file["y_var"].ravel()[:2]) / focal_px)
    landmarks.adjust()
    return figures | errors("with the camera")


def simulate(seed: int) -> tuple[Walker, dict[str, Imu], Tracks]:
    walker = simulate_walker(WalkSpec(seed, **WALKERS[seed % len(WALKERS)]))
    imus = {name: even_imu(name, *read_sensor(walker, name)) for name in walker.paths}
    return walker, imus, track("video", film(walker), CAMERA)


def score(walker: Walker, walk: Walk) -> Array:
    """RMS errors of the worse foot and of the head."""
    time_s = walk.paths["head"].time_s[::5]
    errors = rms_errors_m(walker, time_s, {name: path.positions_at(time_s) for name, path in walk.paths.items()})
    return np.array([max(errors["left"], errors["right"]), errors["head"]])


def system(seeds: int, ablation: bool) -> None:
    cases = {"everything": (True, ())}
    if ablation:
        cases |= {"no camera": (False, ())} | {f"no {name}": (True, (name,)) for name in CONSTRAINTS}
        cases["neither of the last two"] = (True, CONSTRAINTS[2:])
    errors: dict[str, list[Array]] = {name: [] for name in cases}
    for seed in range(seeds):
        walker, imus, tracks = simulate(seed)
        for name, (camera, without) in cases.items():
            feet, video = {side: imus[side] for side in SIDES}, tracks if camera else None
            try:
                errors[name].append(
                    score(walker, estimate_walk(feet, imus["head"], video, walker.spec.height_m, without))
                )
            except InputError:
                errors[name].append(np.full(2, np.inf))
            show(f"  seed {seed}, {name}", dict(zip(("feet", "head"), errors[name][-1], strict=True)))
    print(f"Synthetic 30 m walks, RMS in metres over {seeds} seeds (inf: refused)")
    for name, rows in errors.items():
        (feet_m, head_m), (worst_feet_m, worst_head_m) = np.mean(rows, axis=0), np.max(rows, axis=0)
        show(name, {"feet": feet_m, "worst feet": worst_feet_m, "head": head_m, "worst head": worst_head_m})


def show(title: str, figures: dict[str, float]) -> None:
    print(f"{title}: " + "; ".join(f"{name} {value:.3g}" for name, value in figures.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["feet", "joints", "camera", "ablation"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--loop", type=Path, help="one more recording of a foot that ends where it began")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if "feet" in arguments.parts:
        print("Real feet (gaitmap's RtsKalman gives 4.2 cm and 0.035 m)")
        show("gaitmap", gaitmap(DATA))
        show("gaitmap, sensors' own axes", gaitmap(DATA, "imu_sample_not_rotated.csv"))
        for every in (2, 4):
            show(f"gaitmap, thinned to {GAITMAP_HZ / every:.0f} Hz", gaitmap(DATA, every=every))
        for path in filter(None, (DATA / "xio_foot_loop" / "short_walk.csv", arguments.loop)):
            show(path.name, loop(path))
            show(f"{path.name}, --stairs", loop(path, ("level floor",)))
    if "joints" in arguments.parts:
        show("Real body, closed form", neura(DATA, refine=False))
        show("Real body, with inverse kinematics", neura(DATA))
        for side in SIDES:
            show(f"Real body, {side} foot alone", neura(DATA, (side,)))
    if "camera" in arguments.parts:
        show("Real camera, starry night, RMS", starry_night(DATA))
    if {"system", "ablation"} & set(arguments.parts):
        system(arguments.seeds, "ablation" in arguments.parts)


if __name__ == "__main__":
    main()
