"""The noise levels, priors and thresholds of `gait-fusion dynamics`, each with its reason."""

import numpy as np

# Sensor errors. The user states their size; see `recording.Noise`.
CORRELATION_S = 0.1  # errors last about this long, so faster sampling adds no weight
GYRO_CORRELATION_S = 0.025  # briefer: the skin swings back, so a gyro's errors cancel rather than add up to an angle
HEIGHT_ERROR_SHARE = 0.7  # of the keypoints' stated noise: the steady error in the height of a deep joint
OUTLIER_SD = 2.0  # keypoints further off than this many standard deviations pull no harder
# Unknown constants of each IMU. They are solved for in units of these standard deviations.
SENSOR_SD = {
    "gyro_bias_rad_s": 0.05,
    "gyro_gain": 0.1,
    "along_m": 0.05,
    "across_m": 0.05,
    "tilt_rad": 0.2,
    "accel_bias_x_m_s2": 0.2,
    "accel_bias_z_m_s2": 0.2,
}
# Without keypoints, only the priors would pull on these two.
UNSEEN_SENSOR_SD = SENSOR_SD | {"gyro_gain": 0.01, "tilt_rad": 0.03}

# Priors on the motion
FRICTION = 0.8  # a shoe on a dry floor
# M/s3 and rad/s3. Loose enough to leave walking alone, it carries the motion through gaps.
JERK_SD = np.array([300.0, 300.0, 300.0] + [1000.0, 1000.0, 3000.0] * 2)
PUSH_RATE_SD_N_KG_S = 20.0  # shares the load between two feet
UPRIGHT_SD_RAD = 0.15  # with no neck keypoint, the trunk is taken to be near upright
GUESS_SD = 10.0  # a faint pull to the first guess (m and rad) keeps the problem well posed where nothing is measured

# Without keypoints, nothing else fixes the speed, the floor and the mean posture
SLIP_SD_M_S = 0.2
FLOOR_SD_M = 0.02
FLAT_SD_RAD = 0.1
POSTURE_SD_RAD = 0.5
KNEE_LOCK_SD_RAD = 0.02
SWING_RAD_S = 1.0  # a shank swings forward at least this fast
IRREGULAR = 0.2  # a cycle whose length is further than this share from the median is left out
NET_TURN_SHARE = 0.25  # the legs' mean rates over their RMS: under 0.1 in a whole cycle, and 0.4 in half of one

# Ground contact
OVERTAKING_M_S = 0.15  # a foot that gains on the hip faster is in swing
BRIEFEST_S = 0.1  # of a stance or a swing
LIFTED_M = 0.1  # above the other foot
MARGIN_S = 0.02  # contact only allows a force, so it errs on the long side
TIPPED_RAD = np.radians(20.0)  # a foot pitched further touches with one end alone

# Legs that a detector exchanged. Costs are twice a negative log probability.
SPEED_DRIFT_M2_S3 = 30.0  # the ankles' relative speed changes by 1.7 m/s in 0.1 s
LEAST_NOISE_M = 0.01  # so that smoothed keypoints are not taken to be exact
TAIL_DEGREES = 10.0  # of Student's t, since detectors also make outliers
EXCHANGE_COST = 16.0  # about once in 3000 frames
PARTIAL_EXCHANGE_COST = 24.0  # a foot or a knee alone is rarer
EXCHANGED_COST_PER_S = 4.0  # most of a recording is labelled rightly
SHANK_SD_M = 0.05  # of a shank's length between keypoints...
SHANK_COST_PER_S = 40.0  # ...whose errors last about 0.1 s
DOUBTFUL_SWAPPED_SHARE = 0.35  # of the frames; near a half, nothing says which leg is which

# Views
LEAST_CONFIDENCE = 0.1  # a detector only guesses below this
MISS_M = 0.15  # a ray that passes further from the point belongs to something else
PARALLAX_RAD = np.radians(5.0)  # rays that meet at less give no depth

# Finding the IMUs' mounting and clock
BLUR_S = 0.06  # both sides are compared under the same Gaussian
LAG_S = 0.2  # under half a step, so that a left leg cannot pass for a right one
PIECE_S = 30.0  # the lag is found piece by piece, as clocks drift
# Squared correlations; trunk and feet show least in keypoints.
LEAST_MATCH = {"trunk": 0.1, "thigh": 0.35, "shank": 0.35, "foot": 0.1}

# Judging a result
UNMEASURED_S = 0.06  # how far smoothness alone may carry a segment...
UNSEEN_S = 1.0  # ...and how far its gyro may
SUSPECT_SD = 3.0  # a lasting misfit above this gets a note...
WRONG_SD = 6.0  # ...and a median above this gives no result
RESIDUAL_LIMIT = 0.1  # of body weight; above it the loads are not to be trusted
OVERSTRETCHED_DEG = 25.0  # no knee bends back so far
TOE_DROP_DEG = (-8.0, 40.0)  # the usual range, for any keypoints and shoes
