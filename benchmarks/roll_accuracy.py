"""Roll beside VQF on the reference rides (synthetic), and against an independent sensor on a real bicycle.

The real ride is run 105 of de Lange and Moore's instrumented bicycle (moorepants/RiderID, CC-BY 3.0).
"""

import argparse
import math
from dataclasses import replace

import numpy as np
from rides import STEADY_RIDES, imu_readings, live_poses, reference, shared, vqf_orientations
from scipy.io import loadmat

from rider_fusion.analysis.pipeline import Pipeline
from rider_io.ride import Event
from rider_model.rig import Encoders, Imu
from rider_model.rotations import from_rpy_deg
from rider_model.samples import EncoderSample, ImuSample
from rider_model.typical_rig import Measurements, typical_rig
from rider_sim.scoring import SETTLE_S

NO_CAMERA_OR_FORCES = {"camera": None, "dots": {}, "seat": None, "load_cells": None, "handlebar": None}


def rms_deg(time_s, roll_deg, true_time_s, true_deg, settle_s):
    scored = (true_time_s >= true_time_s[0] + settle_s) & (true_time_s <= time_s[-1])
    return float(np.sqrt(np.mean((np.interp(true_time_s, time_s, roll_deg) - true_deg)[scored] ** 2)))


def our_roll(rig, events):
    poses = live_poses(Pipeline(rig), events)
    return [pose.time_s for pose in poses], np.degrees([pose.hinges_rad[0] for pose in poses])


def vqf_roll(rig, events, time_s):
    bike_R_imu = from_rpy_deg(rig.imus["bicycle"].rpy_deg)
    gyro_rad_s, accel_m_s2 = (values @ bike_R_imu.T for values in imu_readings(events, "bicycle", time_s))
    return time_s, vqf_orientations(gyro_rad_s, accel_m_s2).as_euler("ZYX", degrees=True)[:, 2]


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
        **NO_CAMERA_OR_FORCES,
    )
    gyro_rad_s = np.column_stack([run[f"{axis}Rate"] for axis in ("Roll", "Pitch", "Yaw")]) * 180 / math.pi
    wheel_rad = np.cumsum(run["ForwardSpeed"]) * time_s[1] / rig.bicycle.wheel_radius
    events = []
    for now_s, gyro, steering_rad, wheel in zip(time_s, gyro_rad_s, -run["SteerAngle"], wheel_rad, strict=True):
        events.append(Event(now_s, "bicycle", ImuSample(now_s, gyro, np.full(3, math.nan))))
        events.append(Event(now_s, "encoders", EncoderSample(now_s, np.array([math.nan, steering_rad, wheel]))))
    return rms_deg(*our_roll(rig, events), time_s, np.degrees(run["RollAngle"]), 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="cut the reference rides to this length")
    seconds = parser.parse_args().seconds
    print(f"{'Roll, RMS in deg':18}{'all sensors':>12}{'frame only':>12}{'VQF':>8}   (synthetic)")
    for name in (*STEADY_RIDES, "lively"):
        ride = reference(name, seconds=seconds)
        rig, time_s = ride.rig, ride.truth["time"]
        frame_rig = replace(rig, imus={"bicycle": rig.imus["bicycle"]}, **NO_CAMERA_OR_FORCES)
        on_frame = [event for event in ride.events() if event.source in ("bicycle", "encoders")]
        rolls = our_roll(rig, ride.events()), our_roll(frame_rig, on_frame), vqf_roll(rig, on_frame, time_s)
        errors = [rms_deg(*roll, time_s, ride.truth["roll_deg"], SETTLE_S) for roll in rolls]
        print(f"{name:18}{errors[0]:12.2f}{errors[1]:12.2f}{errors[2]:8.2f}", flush=True)
    print(f"Real bicycle: {davis_error_deg(shared('data/davis_bike_run105/00105.mat')):.2f} deg")


if __name__ == "__main__":
    main()
