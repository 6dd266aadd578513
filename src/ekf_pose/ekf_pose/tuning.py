"""The filter's tuning: physical quantities, each with its unit and its reason.

A size is a standard deviation. "RTS" is per root second, as for a white noise. The rig file's `tuning` overrides a few.
"""

import math
from typing import NamedTuple

DEG = math.pi / 180


class Wander(NamedTuple):
    """A first-order Gauss-Markov process: its size, and the time over which it forgets."""

    sd: float | tuple[float, ...]
    tau_s: float


class Habit(NamedTuple):
    """An angle of posture: how riders differ, how one rider moves about that, and how much once a contact lets go."""

    between_riders_rad: float
    wander: Wander
    released: Wander


# Timing, in ticks of 10 ms.
START_TICKS = 12  # of samples, for the first guess
STEP_TICKS, LONGEST_STEP_TICKS = 12, 18  # longer steps cost less, but linearise worse
GROUP_TICKS = (5, 8)  # a step's pictures are complete once they span the first, and never span more than the second
GROUP_WAIT_TICKS = 18  # for a further picture of the same step
LOAD_WAIT_TICKS = 3  # force_seat's period, and its wait for its own sensors
PICTURE_WAIT_TICKS = (35, 150)  # at least, and at most once pictures have proved later than that
SENSOR_WAIT_TICKS = 45  # just less than gyro_bridge revises a tick for
PICTURE_SLACK_TICKS = 3  # a picture can be fused this far from its own tick
JUDGE_TICKS = 10  # between renewals of a pose's health and covariance, which changes within a stroke
MANY_STATES, SPREAD_TICKS = 300, 30  # with more, the covariance takes milliseconds, and is kept this long
BREAK_TICKS = 50  # a longer jump in time is a break, not a gap to bridge
AHEAD_S = 3.0  # a stamp further ahead is from another clock
USUAL_LEAD_S = 0.2  # of the pose over the filter

# Iterations. A distance between skeletons is in rad or m.
FAR_FROM_LINEAR, UPDATE_ITERATIONS = 0.06, 4  # after a larger correction, the update is linearised again
STARTING_DOUBT = 0.1  # that is tried only after a sudden change, or while this share of START_NOISE is left
CLOSE_ENOUGH, SOLVER_ITERATIONS = 0.04, 8  # the skeleton's error after a stride goes with the stride's square
LONGEST_STRIDE = 0.5  # of one iteration, so that a limb does not flip
DAMPING = 3.0  # per rad or m squared; keeps a straight limb's equations solvable
PAST_LIMIT_DEG = 5.0  # a hinge this far past its limit is in a false solution
STEADY_LEG_RAD = 0.5  # a leg that is further from its steady self is doing something else
BRIDGE_SHARE = 0.25  # in smoothing: of the variance that a state gains over a step, once both its ends are known

# IMUs of the MEMS class, uncalibrated.
GYRO_NOISE_RAD_RTS = 0.0012
GYRO_NOISE_PER_RATE_RTS = 0.0015  # crossed axes and uneven sampling err in proportion to the rate
GYRO_BIAS = Wander(0.02, 20000.0)  # rad/s
GYRO_SCALE = 0.01
ACCEL_NOISE_M_S_RTS = 0.015
ACCEL_NOISE_PER_RATE_M_RTS = 0.04  # likewise on a swinging limb, above all at a low sampling rate
ACCEL_BIAS_M_S2 = 0.08
VIBRATION_RTS = 0.15  # the root of a tick, and half as much again for what resampling has smoothed away
HOLD_S = 0.025  # a missing sample is bridged by the last one for this long at no cost
LOST_S = 0.06  # an IMU that misses more of a step than this starts again from the skeleton
GUESSED_RATE_RAD_RTS = 0.15  # while a gyro is silent
GUESSED_FORCE_M_S_RTS = 3.0  # while an accelerometer is
TRAINER_RATE_RAD_RTS, TRAINER_FORCE_M_S_RTS = 0.002, 0.02  # a trainer flexes a little
START_TURN_RAD, START_SPEED_M_S, START_PLACE_M = 0.3, 1.5, 0.2  # how far a first guess may be out
START_TURN_RAD_RTS = 0.2  # keeps an IMU's heading open meanwhile
START_NOISE, START_NOISE_TAU_S = 3.0, 0.5  # times a row's own noise, while the linearisation is still rough

# Encoders.
ENCODER_RAD = 0.1 * DEG
COAST_S = 0.3  # a missing encoder keeps its last rate for this long
CRANK_ANGLE_RAD_RTS, CRANK_RATE_RAD_S_RTS = 0.12, 2.0  # the crank turns unevenly, and stops within a second
STEERING = Wander(3 * DEG, 1.0)  # with no encoder
RATE_GAIN = 0.25  # per tick; smooths the encoders' steps with a lag of 30 ms
SLOW_GAIN = 0.02  # per tick; averages the wheel's roughness and an IMU's vibration over half a second

# The rig file's errors, as shares of `measured_to`: a bracket is surer than a strap.
FRAME_MOUNT_SHARE, CAMERA_MOUNT_SHARE, ENCODER_ZERO_SHARE = 0.2, 0.3, 0.5
SIDE_SHARE, SIDE_M = 0.4, 0.004  # how far one side's length departs from the shared one, and at most
HIP_WIDTH_M = 0.008  # of half of it, between riders
UNKNOWN_MOUNT_RAD = 15 * DEG  # after the closed-form start
UNKNOWN_PLACE_M = (0.06, 0.06, 0.09)
MEMORY_S, FORGET_EVERY_S = 18.0, 5.0  # of evidence about constants; see `Ekf._forget`
FORGET_FIRST_S, YOUTH_S = 1.0, 3.0  # a young filter remembers its age squared over YOUTH_S, to shed its rough start
CONSTANT_TAU_S = 1000.0  # slower states, the gyro biases, also get their prior back when evidence is forgotten
REVEALED_SHARE = 0.8  # of its prior SD: `calibrate` writes a value only if the ride has made it surer than this

# Unknown mountings. A leg's comes from a fit to a typical rider's pedalling.
STROKES_TICKS = 200  # about three strokes
FIT_EVERY_S, REFIT_S = 0.3, 3.0  # until a fit succeeds, and after one, to give the filter time to settle
TYPICAL_GYRO_RAD_S, TYPICAL_FORCE_M_S2 = 0.4, 2.0  # how far a real leg departs from a typical one
SLOWEST_SWING_RAD_S, LEAST_TURN_RAD = 0.4, 5.5  # less than this, or than about a crank turn, is any movement at all
LEAST_GYRO_FIT, LEAST_FORCE_FIT = 0.75, 0.6  # shares of variance; real pedalling gave over 0.8, walking under 0.35
LOST_CRANK_RAD, BACKWARDS_RAD_S = 50 * DEG, -2.0  # signs that the filter follows the mirror image of the stroke
# Any other comes from how its turns go with those that the other sensors show.
LEAST_STEPS, LEAST_CORRELATION, LEAST_SIGNIFICANCE_SD = 24, 0.45, 4.0  # so that chance gives no heading
STEPS_PER_MOVEMENT = 3  # neighbouring steps are not independent

# Soft tissue, by kind of segment: an IMU's wandering turn, each harmonic of its turn with the crank, and its shift.
WOBBLE_TAU_S = 0.4
WOBBLE_RAD = {"pelvis": 0.6 * DEG, "trunk": 0.6 * DEG, "thigh": 0.5 * DEG, "shank": 0.4 * DEG, "foot": 0.3 * DEG}
WOBBLE_RAD |= {"upper_arm": 0.6 * DEG, "forearm": 0.5 * DEG}
TISSUE_CYCLE_RAD = {
    "thigh": ((1.0 * DEG, 0.7 * DEG, 2.0 * DEG), (0.4 * DEG, 0.25 * DEG, 1.0 * DEG)),
    "shank": ((0.7 * DEG, 0.4 * DEG, 1.2 * DEG),),
}
UNCHECKED_TISSUE_SHARE = 0.15
IMU_TURN_RAD, IMU_SHIFT_M = 0.3 * DEG, 0.007
# What else comes back with every stroke, as the white noise that would tell as little; see `Rows.repeating`.
REPEATING_TURN_RAD = dict.fromkeys(WOBBLE_RAD, (1 * DEG,) * 3) | {"thigh": (2 * DEG, 0.5 * DEG, 4 * DEG)}
REPEATING_TURN_RAD |= {"shank": (1 * DEG, 0.3 * DEG, 2 * DEG), "foot": (1 * DEG, 0.3 * DEG, 1 * DEG)}
REPEATING_SHIFT_M = dict.fromkeys(WOBBLE_RAD, 0.0) | {"thigh": 0.035, "shank": 0.02, "foot": 0.02}
DOT_CYCLE_M = {"thigh": (0.003, 0.001)}
SPINE_BEND = 0.1, 0.1  # the chest turns from the line between hips and shoulders, by this share of a change in lean

# The camera.
CENTRE_PX, CLOTH_M = 0.3, 0.002
PRINT_SHARE, CARD_SHARE = 0.02, 0.06  # of a dot's size: alike for all dots, and one card in one step
DELAY_S, READOUT_S = 0.04, 0.01  # of the stamps, and of a rolling shutter over the picture's height
BOOM = Wander(0.08 * DEG, 0.2)
THIGH_ACCELERATION_M_S2 = 10.0
FACING_COSINE = 0.2  # a card that is turned further from the camera is not expected to show
APART_DIAMETERS = 0.6  # a dot whose error exceeds its best by this much in the same step is an outlier
UNUSED_PICTURES = 16  # between warnings: about a second's

# Contacts. While one holds, its point wanders about its place. Once it lets go, the place itself moves.
CONTACT_M = {"saddle": (0.001, 0.001, 0.001), "hand": (0.001, 0.001, 0.001), "foot": (0.003, 0.004, 0.003)}
CONTACT_WANDER = {"saddle": Wander((0.006, 0.003, 0.002), 3.0), "hand": Wander((0.0035,) * 3, 2.0)}
HOME_M = {"saddle": (0.003, 0.002, 0.001), "hand": (0.003, 0.003, 0.003), "foot": (0.001, 0.006, 0.001)}
REGION_M = {"saddle": (0.04, 0.006, 0.006), "hand": (0.12, 0.08, 0.09), "foot": HOME_M["foot"]}  # of a new place
ANYWHERE_M = {"saddle": (0.15, 0.04, 0.06), "hand": (0.25, 0.15, 0.25)}
FIRST_LOOK_S = 1.0  # after a start, the rider may be anywhere
RELEASED = {"saddle": Wander((0.3, 0.2, 0.2), 10.0), "hand": Wander(0.5, 10.0), "foot": Wander(0.3, 0.5)}
# A place holds within these limits about the rig file's, forward, outward and up.
LIMITS_M = {
    "saddle": ((-0.07, 0.1), (-0.025, 0.025), (-0.025, 0.025)),
    "hand": ((-0.19, 0.4), (-0.3, 0.09), (-0.24, 0.09)),
    "foot": ((-0.04, 0.04), (-0.04, 0.04), (-0.04, 0.04)),
}
BACK_AND_DOWN_M = 0.26  # of a hand, together: a bar reaches back or down, but not both
LIMIT_BLUR_M = 0.01
SWITCH_S = 3.0  # the mean time between changes of a contact's Markov chain
SURE_BELOW = 0.03  # the probability of having let go, under which a contact's place is not freed
FIRST_PLACES = (0.8, 0.12, 0.08)  # how often a ride begins at home, elsewhere, and off
INSIDE_ODDS, OUTSIDE_ODDS, FORCE_ODDS = -2.0, 3.0, 4.0  # the most that one step says, as logarithms
STILL_M, STILL_S = 0.012, 0.5  # a place that moves less than this in this time has settled
SETTLED_S = {"saddle": 1.5, "hand": 3.0, "foot": 0.5}  # and so has one that has stayed within its limits for so long
PROPPED_RAD, PROPPED_TAU_S = 2.5 * DEG, 0.4  # a bicycle that is this far out of balance has a foot on the ground
STOPPED_RAD_S = 1.0  # of the crank, and of the wheel
# What repeats with the crank, in each harmonic. A real leg's loop misses the pedal by up to 15 mm.
PEDAL_CYCLE_M = ((0.018, 0.004, 0.018), (0.006, 0.002, 0.006))
PELVIS_CYCLE_M = (0.004, 0.003)

# Posture, which bounds what no sensor sees.
POSTURE_RAD = 0.5 * DEG
FOLLOWED_POSTURE = 4.0  # times the wandering; the root of the number of steps that one movement lasts
SHOULDER = Wander(0.011, 1.5)  # m
SHOULDERS_FOLLOW_BAR = 0.5, 0.2  # the share of the steering angle, and how riders differ
TRUNK_LEVEL = Habit(2 * DEG, Wander(4.5 * DEG, 1.5), Wander(5 * DEG, 0.5))
TRUNK_LEAN = Habit(8 * DEG, Wander(12 * DEG, 3.0), Wander(15 * DEG, 2.0))
TRUNK_HEADING = Habit(2 * DEG, Wander(3.5 * DEG, 1.5), Wander(6 * DEG, 0.5))
PELVIS_ROCK = Habit(1 * DEG, Wander(1 * DEG, 2.0), Wander(3 * DEG, 0.4))
PELVIS_TILT = Habit(15 * DEG, Wander(6 * DEG, 3.0), Wander(10 * DEG, 2.0))
PELVIS_CYCLE_RAD = (3 * DEG,)
SIDE_HABIT_SHARE = 0.5  # how far one limb's habit departs from that of both
KNEE_SWIVEL = Habit(5 * DEG, Wander(4 * DEG, 1.0), Wander(10 * DEG, 1.0))
ELBOW_SWIVEL = Habit(18 * DEG, Wander(10 * DEG, 1.5), Wander(25 * DEG, 1.5))
ANKLES_RAD = 6 * DEG  # of both ankles together
ANKLE = Habit(2 * DEG, Wander(2.5 * DEG, 2.0), Wander(10 * DEG, 3.0))
ANKLE_CYCLE_RAD = (7 * DEG, 3.5 * DEG, 1.2 * DEG)
TYPICAL_ANKLE_RAD, STANDING_ANKLE_RAD = 11 * DEG, -7 * DEG  # standing riders point their toes a little more
TYPICAL_ANKLING_RAD = 8 * DEG  # the ankle is most dorsiflexed near the top of the stroke
SWING_RAD_S, SWING_HABIT = 0.5, (0.2, 10 * DEG)  # a thigh's rate against a typical one's, and its gain and lead
UNMEASURED_SADDLE_M = 0.02  # a hip that is less sure than this comes from a typical rider
MEAN_KNEE_RAD = 72 * DEG, 6 * DEG  # over the stroke, and how riders differ: fitted saddles give about 35 to 110 deg
KNEE_SWING_RAD, KNEE_LEAD_RAD, KNEE_MISFIT = 38 * DEG, 15 * DEG, Wander(8 * DEG, 0.2)
UNSEEN_BEND_RAD = {"shank": 26 * DEG, "forearm": 12 * DEG}  # the least, of a limb that no IMU follows
HANGING_RAD, HANGING_SD_RAD = 10 * DEG, 20 * DEG  # of shank and foot, with that foot on the ground
HINGE_GIVE_RAD = 1 * DEG

# The bicycle.
SLIP_M_S = (0.06, 0.04, 0.06)
WHEEL_SCALE = 0.01
UNKNOWN_SPEED = Wander(4.0, 10.0)  # m/s, about as much again, with no wheel encoder
OFF_CENTRE = Wander(0.4 * DEG, 60.0)  # sitting askew, or wind
SWAY = Wander(1.5 * DEG, 0.5)
BALANCED_FROM_M_S, PEDALLING_FROM_RAD_S = 0.8, 4.0
SLOPE = Wander(3 * DEG, 5.0)
NO_ACCELEROMETER_S = 10.0  # the gyro bridges a shorter silence better than the slope does
YAW_FLOOR_RAD_S, YAW_SLIP_SHARE, STEERING_PLAY_RAD, YAW_LASTING_S = 0.005, 0.1, 0.005, 0.5
# The legs pass the unmeasured pedal forces to the pelvis, as moments about x and y in N m.
LEGS_OFFSET_NM, LEGS_EFFORT, LEGS_STROKE = (3.0, 15.0), Wander((2.0, 8.0), 20.0), Wander((6.0, 12.0), 0.3)


class Change(NamedTuple):
    """Something sudden that can explain the innovations: its usual size, the log odds against it in any one step, and
    the time over which its evidence is gathered."""

    size: float
    surprise: float
    evidence_s: float = 0.5


SHIFT = Change(0.02, 5.0)  # m, of a contact's place
LIKELY_SURPRISE = 2.0  # of a shift just after a start
UNLIKELY_SURPRISE = 20.0  # of a foot's on a turning pedal
SLIP = Change(6 * DEG, 11.0, 1.5)  # of a strap
LIMB_RADIUS_M = 0.07  # a strap that slips round its limb also moves its IMU
PRONATION_RAD = 6 * DEG  # of a forearm's IMU, with each new grip
GLITCH = Change(6 * DEG, 13.0)  # of a gyro
OUTLIER = Change(8.0, 6.0)  # of rows, in their own standard deviations
SKELETON_OUTLIER = Change(8.0, 15.0)  # of the rows that place the skeleton, which are seldom wrong for one step only
WORTH_TESTING_SD, MOST_CHANGES = 3.0, 8  # a weaker sign cannot beat its surprise; the most in one step

# Health.
STARTING_S, SILENT_S = 2.0, 0.1
NO_PICTURE_S, UNSEEN_S = 2.0, 5.0
DISCORD_GAIN, DEGRADED_DISCORD, LOST_DISCORD = 0.15, 0.35, 0.7  # the recent share of steps with an outlier
DISCORD_RAD = 8 * DEG  # the size of the errors that the model cannot explain in a part that disagrees
RELAPSE_S, BLIND_S = 10.0, 30.0
SLIPPED_RAD, SLIPPED_M = 12 * DEG, 0.03
SUSPECT_SD, SUSPECT_RAD = 4.0, 3 * DEG  # a mounting that is further than both from the rig file's is named
SETTLED_MOUNT_RAD, UNSETTLED_S = 8 * DEG, 15.0
TURNED_RAD, TURNED_TAU_S, MOVING_S = 14 * DEG, 4.0, 20.0  # of a bicycle that was taken to stand on a trainer
