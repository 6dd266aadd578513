"""Accuracy of `gait-fusion leg`: real IMUs against Vicon, with rendered video; and simulated running."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from rider_model.joint_centres import hinge_axis
from scipy.spatial.transform import Rotation

from gait_fusion.leg import analysis
from gait_fusion.leg.estimator import LegEstimator, calibrate
from gait_fusion.leg.samples import ImuSeries, Sighting, knee_by_camera_rad
from gait_fusion.leg.side_camera import Markers, SideCamera
from gait_fusion.simulation.leg import Trial, seen_from, simulate_leg
from gait_fusion.simulation.side_view import CAMERA, film
from rider_io.tables import TableOptions, read_imu
from rider_io.video import VideoWriter, open_video
from rider_model.rotations import Array, best_rotation

NEURA = Path(__file__).resolve().parents[2] / "shared/data/neura_walk"
VIDEO_START_S = 0.37


def real_walk(side: str) -> Trial:
    """Sy et al.'s walk. The knee angle is the turn about y between Vicon's thigh and shank."""
    vicon = np.genfromtxt(NEURA / "vicon/S02-Trial-Walk-1.csv", delimiter=",", skip_header=5, names=True)

    def columns(name: str, order: str = "123") -> Array:
        return np.column_stack([vicon[f"{name}_{index}"] for index in order])

    files = (NEURA / f"imu/S02-Trial-Walk-1-{side}_{name}.csv" for name in ("UpLeg", "LowLeg"))
    imus = analysis.pair_tables(
        *(read_imu(file, TableOptions(units={"gyro": "rad/s", "accel": "m/s2"})) for file in files)
    )
    thigh, shank = (Rotation.from_quat(columns(f"q{side}{name}", "2341")) for name in ("TH", "SK"))
    world_m = np.stack([columns(side + name) for name in ("FEP", "FEO", "TIO")], axis=1)
    joints_m = seen_from((4, 0.1, 0.7), (-1, 0, 0), world_m)
    return Trial(imus, (thigh.inv() * shank).as_euler("YXZ")[:, 0], joints_m)


def sightings_of(trial: Trial, hidden: float, lengths_m: tuple) -> list[Sighting]:
    side = SideCamera(CAMERA, Markers(lengths_m=lengths_m))
    with tempfile.TemporaryDirectory() as folder:
        with VideoWriter(path := Path(folder) / "side.avi", 30) as video:
            for picture in film(trial.imus.time_s, trial.joints_m, 1, hidden, VIDEO_START_S):
                video.write(picture)
        return [side.look(*frame) for frame in open_video(path).frames(colour=True)]


def imu_only(imus: ImuSeries, true_m: Array) -> analysis.LegResult:
    """IMUs give no position, so they get the true hip and lengths and the best fixed turn, as in the paper."""
    estimator = LegEstimator(calibrate(imus))
    for row in range(len(imus.time_s)):
        estimator.add_pair(imus.pair(row))
    poses = estimator.take_poses(finish=True)
    true_links_m = np.diff(true_m, axis=1)
    links_m = -np.array([pose.world_R_segments[..., 2] for pose in poses])
    links_m *= np.linalg.norm(true_links_m, axis=2).mean(axis=0)[:, None]
    links_m = links_m @ best_rotation(np.einsum("nsi,nsj->ij", true_links_m, links_m)).T
    joints_m = np.cumsum(np.concatenate([true_m[:, :1], links_m], axis=1), axis=1)
    return analysis.LegResult(imus.time_s, np.array([pose.knee_rad for pose in poses]), joints_m)


def report(name: str, trial: Trial, result: analysis.LegResult) -> None:
    def true_at(values: Array) -> Array:
        flat = values.reshape(len(values), -1).T
        return np.column_stack([np.interp(result.time_s, trial.imus.time_s, column) for column in flat])

    assert result.joints_m is not None
    errors_cm = 100 * (result.joints_m - true_at(trial.joints_m).reshape(-1, 3, 3))[:, 1:]
    squares = np.nanmean(errors_cm**2, axis=(0, 1))
    plane_cm, depth_cm = np.sqrt([squares[:2].sum(), squares[2]])
    knee_deg = np.degrees(result.knee_rad - true_at(trial.knee_rad)[:, 0])
    print(
        f"  {name:42} knee {np.nanstd(knee_deg):4.1f} deg (offset {np.nanmean(knee_deg):+4.1f})"
        f"  plane {plane_cm:4.1f} cm  depth {depth_cm:4.1f} cm  coverage {100 * np.isfinite(errors_cm).mean():3.0f} %"
    )


def compare(title: str, trial: Trial) -> None:
    print(title)
    report("IMUs alone", trial, imu_only(trial.imus, trial.joints_m))
    blind = replace(trial.imus, magnetic=trial.imus.magnetic * np.nan)
    report("IMUs alone, no magnetometer", trial, imu_only(blind, trial.joints_m))
    measured_m = tuple(np.linalg.norm(np.diff(trial.joints_m, axis=1), axis=2).mean(axis=0))
    for hidden, lengths_m in ((0.0, (None, None)), (0.2, (None, None)), (0.2, measured_m)):
        case = f"{100 * hidden:.0f} % hidden" + ", lengths given" * any(lengths_m)
        sightings = sightings_of(trial, hidden, lengths_m)
        report(f"camera alone, {case}", trial, analysis.camera_only(sightings, VIDEO_START_S))
        report(
            f"fused, {case}", trial, analysis.fuse(trial.imus, calibrate(trial.imus, sightings, lengths_m), sightings)
        )


def knee_alone(side: str) -> None:
    """Ours and the sensors' own orientations, each against both truths that Vicon gives."""
    trial = real_walk(side)
    files = (NEURA / f"imu/S02-Trial-Walk-1-{side}_{name}.csv" for name in ("UpLeg", "LowLeg"))
    thigh, shank = (Rotation.from_quat(np.loadtxt(file, delimiter=",", skiprows=5)[:, [1, 2, 3, 0]]) for file in files)
    relative = thigh.inv() * shank
    turns = (relative.mean().inv() * relative).as_rotvec()
    vendor_rad = turns @ hinge_axis(turns)
    vendor_rad *= np.sign(np.corrcoef(vendor_rad, trial.knee_rad)[0, 1])
    for name, knee_rad in (("ours", analysis.fuse(trial.imus, calibrate(trial.imus)).knee_rad), ("vendor", vendor_rad)):
        turn_deg, centres_deg = np.degrees(knee_rad - [trial.knee_rad, knee_by_camera_rad(trial.joints_m)]).std(axis=1)
        print(f"  IMUs alone, {name}: {turn_deg:.1f} deg on the segments' turn, {centres_deg:.1f} on the joint centres")


if __name__ == "__main__":
    if NEURA.is_dir():
        for side, name in (("L", "Left"), ("R", "Right")):
            compare(f"{name} leg, walking: real IMUs, rendered video", real_walk(side))
            knee_alone(side)
    compare("Running: all synthetic", simulate_leg("run", 20, seed=0))
