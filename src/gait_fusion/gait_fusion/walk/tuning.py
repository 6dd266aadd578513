"""The noise levels, priors and thresholds of `gait-fusion walk`, each with its reason."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ImuNoise:
    """Densities, per root hertz. The shares stand for scale, alignment and sampling errors, which grow with motion."""

    gyro_rad_s: float
    accel_m_s2: float
    gyro_share: float
    accel_share: float
    shock_share: float
    gyro_bias_rad_s: float  # no density: how far the bias may be from its first guess


# Rests and swings
M_S2_PER_RAD_S = 3.0  # the acceleration that counts as much as a unit of turning
REST_SHARE = 0.1  # a foot rests when its activity is below this share of the nearby peak...
REST_RAD_S = (0.25, 1.2)  # ...within these bounds
REST_SPACING_S = 0.1  # between the zero-velocity terms of a stance...
LONG_REST_SPACING_S = 0.5  # ...and of standing, where more would only slow the solver
LEAST_SWING_S = 0.15  # a briefer move is a shuffle...
LEAST_SWING_M = 0.1  # ...and so is a shorter one
LONGEST_SWING_S = 2.0  # after that, dead reckoning is doubtful
DRIFT_WARNING = 0.3  # a swing's error of speed over its speed. Sound recordings stay below 0.2...
DRIFT_LIMIT = 0.65  # ...and a wrong unit or rate goes past this
DRIFT_FLOOR_M_S = 0.3  # added to the speed, so that a slow step does not count as drift
HEEL_RISE = (0.15, 0.4)  # sines of the pitch
TOE_OFF_BEFORE = 0.2  # toe-off is sought before this share of the swing's travel...
CONTACT_AFTER = 0.92  # ...and contact after this one
PAUSE_S = 1.0  # a stance that is this much longer than twice its swing is standing
CLIMB_M = 0.1  # per stride, over three strides: more than any IMU drifts
LEAST_ALTERNATING = 0.7  # the share of steps in which the feet must take turns

# The IMUs
BIAS_SPAN_S = 2.0  # the biases are constant over this time
ACCEL_BIAS_SD_M_S2 = 0.2  # a consumer sensor's
BIAS_WALK = np.repeat([5e-3, 3e-4], 3)  # per root second, in GTSAM's order: accelerometer in m/s2, gyro in rad/s
STILL_S = 0.5  # a sensor lies still if, over this time, its readings stray less than...
STILL_RAD_S = 0.015  # ...this...
STILL_M_S2 = 0.1  # ...and this
CREEP_RAD_S = 5e-4  # how fast it may turn all the same
LARGEST_BIAS_RAD_S = 0.15  # a steady reading above this is a turn
DOUBT = 30.0  # how much noisier a doubtful sample is
# The bias is held tightly: a foot's steps say next to nothing about it, and other errors would pass for it.
FOOT_NOISE = ImuNoise(
    gyro_rad_s=3e-4, accel_m_s2=5e-3, gyro_share=2.25e-3, accel_share=5e-3, shock_share=0.05, gyro_bias_rad_s=0.003
)
# A head has no impacts, and its camera shows the gyro's bias.
HEAD_NOISE = ImuNoise(
    gyro_rad_s=3e-4, accel_m_s2=5e-3, gyro_share=1e-3, accel_share=5e-3, shock_share=0.01, gyro_bias_rad_s=0.02
)

# What gait says about the paths
REST_SD_M_S = 0.005  # a resting sole's speed
LEVER_M = 0.05  # from the sole up to the sensor...
LEVER_SD_M = 0.04  # ...which may sit anywhere on the shoe
PIVOT_SD_M = 0.03  # the point that a resting foot rolls about wanders over its sole
FLOOR_SD_M = 0.01  # a level floor's unevenness, and the shoe's give
STEP_WIDTH_M = 0.14  # between the sensors; no IMU can see it
BESIDE_SD_M = (0.25, 0.2, 0.2)  # of a footprint from the other foot's stride: along the way, across it and up
HEAD_SD_M = (0.06, 0.05, 0.03)  # of the head from above the middle of the feet, in the same axes...
HEAD_OFFSET_SD_M = (0.05, 0.01, 0.03)  # ...and of a walker's own steady lean and height
GAIT_ROBUST_SD = 3.0  # the scale of these terms' Cauchy loss

# The camera
WORKING_SIZE_PX = 480  # larger pictures are shrunk: their extra detail is mostly blur from the walk
CORNERS = 90  # followed at once; each adds to the batch
LEAST_CORNERS = 12  # for RANSAC to outvote a wrong one
LEAST_CONTRAST = 1.5  # grey levels per pixel, across a corner's weaker direction
KEYFRAME_S = 0.25  # about two for each step
KEYFRAME_LOSS = 0.35  # a keyframe comes sooner when this share of the corners is lost
LONGEST_TRACK = 12  # keyframes; KLT drifts, and long tracks would make the batch dense
ROUND_TRIP_PX = 0.5  # a corner tracked back must land this near its start...
EPIPOLAR_PX = 1.0  # ...and lie this near its epipolar line
LEAST_OVERLAP = 0.6  # of the shorter recording
LEAST_LIKENESS = 0.6  # of the camera's turns and the gyro's; another walk that gives more fails LEAST_FITTING
MOUNTING_SD = np.repeat([0.3, 0.05], 3)  # about the first guess in radians, and about the IMU in metres
DELAY_SD_S = 0.03  # about the first guess: half a frame at 15 Hz
SIGHTING_SD_PX = 0.7  # KLT's error over a track
LEAST_FITTING = 0.4  # of the sightings; with fewer, the corners do not fit the walk
LINK_SD = np.repeat([3e-4, 1e-3], 3)  # in radians and metres: the mounting gives a little
OUTLIER_SD = 4.0  # a sighting further off is dropped
SIGHTING_ROBUST_SD = 2.0  # the scale of a sighting's Cauchy loss

# How far the inverse kinematics may leave the nominal posture: about the spread among walkers
ROOT_SD_M = (0.03, 0.03, 0.03)
ANGLE_SD_DEG = {"pelvis_heading": 6, "pelvis_tilt": 2, "pelvis_obliquity": 2, "trunk_lean": 3, "trunk_side_lean": 2}
LEG_SD_DEG = 7.0
FOOT_SD_M = 0.005  # the measured feet outweigh all of those...
HEAD_REACH_SD_M = 0.01  # ...and so does the head
KNEE_STOP_SD_RAD = 0.01  # a knee does not bend backwards
