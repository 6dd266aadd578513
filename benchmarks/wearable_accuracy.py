"""Thirteen IMUs and nothing else: our live pose beside VQF on each IMU, and beside OpenSim's OpenSense. Synthetic.

We have only the rig file, set up with a tape measure. The peers are given more:
- The true mountings. A simulated ride has them. For a reference ride they are fitted to its truth, and the simulated
  rides show how close that fit comes.
- Each IMU's true heading against the bicycle, since there is no magnetometer. They get it in the second before the
  scoring starts, when VQF has settled. In further rows they get it all along, as from a faultless magnetometer.

OpenSense fits the skeleton that `rider-fusion export` writes to VQF's orientations.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from rides import FIRST_SEED, Recording, imu_readings, live_poses, reference, simulated, vqf_orientations
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.pipeline import Pipeline
from rider_fusion.results import ResultWriter, load_result
from rider_fusion.results.opensim_model import write_osim
from rider_io.trc import OPENSIM_R_ROS
from rider_model.pose import SEGMENTS, RiderPose
from rider_model.rig import Rig
from rider_model.rotations import Array
from rider_model.samples import TICK_S
from rider_model.segments import BODY, TABLE
from rider_sim.scoring import ANGLE_PARTS, SETTLE_S, errors, orientation

RIDES = ("lively", "trainer_imus")
STRIDE = 5  # every method is scored on each fifth tick, since OpenSense is slow
SECOND = round(1 / TICK_S)
GROUPS = ("roll", "knee", "ankle", "elbow", "trunk", "thigh", "forearm")
GRAVITY_WEIGHT = 1.0  # in the mountings' fit, an error of 1 m/s^2 in the mean counts as one of 1 rad/s RMS
Rotations = dict[str, Rotation]  # by segment
Readings = dict[str, tuple[Array, Array]]


def about(axis: str, angles_rad: Array) -> Rotation:
    return Rotation.from_euler(axis, angles_rad[:, None])


def twist_rad(rotation: Rotation, axis: str) -> Array:
    """The turn about this axis that comes nearest to the rotation."""
    quaternions = rotation.as_quat(canonical=True)
    return 2 * np.arctan2(quaternions[:, "xyz".index(axis)], quaternions[:, 3])


def true_rotations(truth: dict[str, Array]) -> Rotations:
    """`bike_R_segment`. The truth has one segment of each limb, and the hinges give the rest."""
    found = {name: orientation(truth, name) for name in BODY if f"{name}_qw" in truth}
    for name, segment in TABLE.items():
        if segment.hinge:
            turn = about("y", segment.hinge.sign * np.radians(truth[f"{segment.joint}_deg"]))
            if name in found:
                found[segment.parent] = found[name] * turn.inv()
            else:
                found[name] = found[segment.parent] * turn
    return found


def written_mountings(rig: Rig) -> Rotations:
    return {name: Rotation.from_euler("xyz", imu.rpy_deg, degrees=True) for name, imu in rig.imus.items()}


def fitted_mountings(rig: Rig, readings: Readings, true: Rotations) -> Rotations:
    """`segment_R_imu` with which each gyro follows the true motion, and each accelerometer's mean is the frame's."""
    mountings = written_mountings(rig)
    # A bicycle that is ridden in balance feels no sideways force, on average.
    _, sideways, up = mountings["bicycle"].apply(readings["bicycle"][1].mean(axis=0))
    mountings["bicycle"] = Rotation.from_euler("x", np.arctan2(sideways, up)) * mountings["bicycle"]
    bike_rad_s, bike_m_s2 = map(mountings["bicycle"].apply, readings["bicycle"])

    def fitted(start: Rotation, gyro_rad_s: Array, accel_m_s2: Array, bike_R: Rotation) -> Rotation:
        rate_rad_s = (bike_R[:-2].inv() * bike_R[2:]).as_rotvec() / (2 * TICK_S) + bike_R.inv().apply(bike_rad_s)[1:-1]

        def misfit(turn_rad: Array) -> Array:
            mounting = Rotation.from_rotvec(turn_rad) * start
            rates = mounting.apply(gyro_rad_s[1:-1]) - rate_rad_s
            force = (bike_R.apply(mounting.apply(accel_m_s2)) - bike_m_s2).mean(axis=0)
            return np.append((rates - rates.mean(axis=0)) / np.sqrt(len(rates)), GRAVITY_WEIGHT * force)

        return Rotation.from_rotvec(least_squares(misfit, np.zeros(3)).x) * start

    return mountings | {name: fitted(mountings[name], *readings[name], true[name]) for name in BODY}


def vqf(readings: Readings, mountings: Rotations, true: Rotations, all_along: bool) -> tuple[Array, Rotations]:
    """The roll, and `bike_R_segment`."""
    world_R = {name: vqf_orientations(*map(mountings[name].apply, readings[name])) for name in readings}
    bike_R, settled = {}, round(SETTLE_S / TICK_S)
    for name in BODY:
        behind_rad = np.unwrap(twist_rad(world_R["bicycle"] * true[name] * world_R[name].inv(), "z"))
        # Averaged over a second, so that the truth corrects drift but lends nothing of a stroke.
        behind_rad = uniform_filter1d(behind_rad, SECOND)
        if not all_along:
            behind_rad[:] = behind_rad[settled - SECOND // 2]
        bike_R[name] = world_R["bicycle"].inv() * about("z", behind_rad) * world_R[name]
    return world_R["bicycle"].as_euler("ZYX")[:, 2], bike_R


def export_skeleton(folder: Path, rig: Rig, poses: list[RiderPose]) -> None:
    with ResultWriter(folder / "result", rig, {}) as writer:
        for pose in poses:
            writer.add_pose(pose)
    write_osim(folder / "rider.osim", load_result(folder / "result"))


def opensense(folder: Path, bike_R: Rotations) -> Rotations:
    """The skeleton's ground is the bicycle."""
    axes = Rotation.from_matrix(OPENSIM_R_ROS)
    np.savez(folder / "given.npz", **{name: (axes * bike_R[name] * axes.inv()).as_quat() for name in BODY})
    subprocess.run([sys.executable, Path(__file__).resolve().with_name("opensense.py")], cwd=folder, check=True)
    with np.load(folder / "solved.npz") as solved:
        return {name: axes.inv() * Rotation.from_quat(solved[name]) * axes for name in BODY}


def as_poses(like: RiderPose, time_s: Array, roll_rad: Array, bike_R: Rotations) -> list[RiderPose]:
    """Only the times and the angles are the peer's."""
    hinged = [segment for segment in TABLE.values() if segment.hinge]
    hinges_rad = [s.hinge.sign * twist_rad(bike_R[s.parent].inv() * bike_R[s.name], "y") for s in hinged]
    quaternions = np.stack([bike_R[name].as_quat() for name in SEGMENTS], axis=1)
    rows = zip(time_s, np.column_stack([roll_rad, *hinges_rad]), quaternions, strict=True)
    return [replace(like, time_s=now_s, hinges_rad=hinges, quaternions=turns) for now_s, hinges, turns in rows]


def compare(label: str, ride: Recording) -> None:
    events, true = list(ride.events()), true_rotations(ride.truth)
    truth = {name: column[::STRIDE] for name, column in ride.truth.items()}
    readings = {name: imu_readings(events, name, ride.truth["time"]) for name in ride.rig.imus}
    mountings, source = fitted_mountings(ride.rig, readings, true), "fitted to the truth"
    if ride.true_rig:
        fit, mountings = mountings, written_mountings(ride.true_rig)
        missed_deg = np.degrees([(fit[name].inv() * mountings[name]).magnitude() for name in fit])
        missed = f"{np.median(missed_deg):.1f} deg, {max(missed_deg):.1f} at most"
        source = f"the simulator's own (a fit to the truth misses them by a median of {missed})"
    print(f"\n{label}; the peers' mountings are {source}")

    def show(method: str, poses: list[RiderPose]) -> None:
        found = errors(poses, truth)
        groups = (np.mean([rms for name, rms in found.rms_deg.items() if group in name]) for group in GROUPS)
        figures = "".join(f"{figure:9.2f}" for figure in (found.mean_rms_deg, *groups))
        print(f"  {method:36}{figures}{100 * found.coverage:9.1f}", flush=True)

    ours = live_poses(Pipeline(ride.rig), events)
    show("rider_fusion, live", ours)
    with tempfile.TemporaryDirectory() as scratch:
        export_skeleton(Path(scratch), ride.rig, ours[::STRIDE])
        for all_along, heading in ((False, "at the start"), (True, "all along")):
            roll_rad, bike_R = vqf(readings, mountings, true, all_along)
            bike_R = {name: rotation[::STRIDE] for name, rotation in bike_R.items()}
            for peer, found in (("VQF", bike_R), ("OpenSense", opensense(Path(scratch), bike_R))):
                show(f"{peer}, true heading {heading}", as_poses(ours[0], truth["time"], roll_rad[::STRIDE], found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--riders", type=int, default=1, help="simulated riders of each kind of ride")
    parser.add_argument("--seconds", type=float, help="cut the reference rides, and make the simulated ones this long")
    options = parser.parse_args()
    heads = "".join(f"{head:>9}" for head in (f"all {len(ANGLE_PARTS)}", *GROUPS, "% posed"))
    print(f"{'Mean RMS error in deg (synthetic)':38}{heads}")
    for name in RIDES:
        compare(name, reference(name, "rig_wearable", options.seconds))
    for name in RIDES:
        for seed in range(FIRST_SEED, FIRST_SEED + options.riders):
            compare(f"sim/{name}, seed {seed}", simulated(name, "rig_wearable", seed, options.seconds))


if __name__ == "__main__":
    main()
