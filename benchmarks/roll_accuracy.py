"""Roll beside VQF on the reference rides (synthetic), and against an independent sensor on a real bicycle.

The real ride is run 105 of de Lange and Moore's instrumented bicycle (moorepants/RiderID, CC-BY 3.0).
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from rider_fusion.analysis.pipeline import Pipeline
from rider_io.ride import Event, read_ride
from rider_model.rig import Encoders, Imu
from rider_model.rig_file import load_rig
from rider_model.rotations import from_rpy_deg
from rider_model.samples import TICK_S, EncoderSample, ImuSample
from rider_model.typical_rig import Measurements, typical_rig

SHARED = Path(__file__).resolve().parents[2] / "shared"
RIDES = ("circle", "road", "road_tape", "trainer_tape", "faults", "no_camera")


def rms_deg(time_s, roll_deg, true_time_s, true_deg, settle_s):
    scored = (true_time_s >= true_time_s[0] + settle_s) & (true_time_s <= time_s[-1])
    return float(np.sqrt(np.mean((np.interp(true_time_s, time_s, roll_deg) - true_deg)[scored] ** 2)))


def our_roll(rig, events):
    pipeline = Pipeline(rig)
    poses = [pose for event in events for pose in pipeline.add(event)]
    return [pose.time_s for pose in poses], np.degrees([pose.hinges_rad[0] for pose in poses])


def vqf_roll(rig, events):
    from vqf import VQF

    samples = {event.sample.time_s: event.sample for event in events if event.source == "bicycle"}
    rows = np.array([[time_s, *s.gyro_rad_s, *s.accel_m_s2] for time_s, s in sorted(samples.items())])
    rows = rows[np.isfinite(rows).all(axis=1)]
    time_s = rows[0, 0] + np.arange(0, np.ptp(rows[:, 0]), TICK_S)
    values = np.column_stack([np.interp(time_s, rows[:, 0], column) for column in rows[:, 1:].T])
    gyro, accel = (part @ from_rpy_deg(rig.imus["bicycle"].rpy_deg).T for part in (values[:, :3], values[:, 3:]))
    wxyz = VQF(TICK_S).updateBatch(gyro, accel)["quat6D"]
    return time_s, Rotation.from_quat(np.roll(wxyz, -1, axis=1)).as_euler("ZYX", degrees=True)[:, 2]


def davis_error_deg(path):
    """From gyro, speed and steering alone, after 10 s."""
    run = loadmat(path, squeeze_me=True)
    time_s = np.arange(len(run["RollAngle"])) / float(run["NISampleRate"])
    rig = typical_rig(Measurements(height=1.8, mass=80, saddle_height=0.72, reach=0.6, drop=-0.05))
    geometry = {"wheelbase": run["w"], "wheel_radius": run["rR"], "steering_tilt_deg": math.degrees(run["lam"])}
    rig = replace(
        rig,
        bicycle=replace(rig.bicycle, **{key: float(value) for key, value in geometry.items()}),
        imus={"bicycle": Imu(topic="/imu", xyz=(0.2, 0.0, 0.7), rpy_deg=(180.0, 0.0, 0.0))},  # z down
        encoders=Encoders(topic="/encoders"),
        **{"camera": None, "dots": {}, "seat": None, "load_cells": None, "handlebar": None},
    )
    gyro_rad_s = np.column_stack([run[f"{axis}Rate"] for axis in ("Roll", "Pitch", "Yaw")]) * 180 / math.pi
    wheel_rad = np.cumsum(run["ForwardSpeed"]) * time_s[1] / rig.bicycle.wheel_radius
    events = []
    for now_s, gyro, steering_rad, wheel in zip(time_s, gyro_rad_s, -run["SteerAngle"], wheel_rad, strict=True):
        events.append(Event(now_s, "bicycle", ImuSample(now_s, gyro, np.full(3, math.nan))))
        events.append(Event(now_s, "encoders", EncoderSample(now_s, np.array([math.nan, steering_rad, wheel]))))
    return rms_deg(*our_roll(rig, events), time_s, np.degrees(run["RollAngle"]), 10)


def main():
    print(f"{'Roll, RMS in deg':18}{'all sensors':>12}{'frame only':>12}{'VQF':>8}   (synthetic; target 0.7)")
    for name in RIDES:
        folder = SHARED / "rides" / name
        rig, truth = load_rig(folder / "rig.yaml"), np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
        frame_rig = replace(rig, imus={"bicycle": rig.imus["bicycle"]}, camera=None, dots={}, seat=None)
        errors = [
            rms_deg(*method(chosen, read_ride(folder / "bag", chosen)), truth["time"], truth["roll_deg"], 5)
            for method, chosen in ((our_roll, rig), (our_roll, frame_rig), (vqf_roll, frame_rig))
        ]
        print(f"{name:18}{errors[0]:12.2f}{errors[1]:12.2f}{errors[2]:8.2f}", flush=True)
    print(f"Real bicycle: {davis_error_deg(SHARED / 'data/davis_bike_run105/00105.mat'):.2f} deg (target 0.5)")


if __name__ == "__main__":
    main()
