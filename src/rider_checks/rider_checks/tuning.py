"""Every threshold of the checks. A misfit is a chi-square, and so are the odds that are added to one."""

import math

# Rounds
ROUND_EVERY_S = 3  # often enough to keep a fault lit in the diagnostics
SOUND_ROUND_EVERY_S = 15  # once enough riding has shown no fault
ENOUGH_RIDING_S = 10.0
WINDOW_S = 30  # what a round looks back on
SLOWEST_FINDING_S = WINDOW_S + SOUND_ROUND_EVERY_S  # the longest that a new fault can take to be raised

# Units
# The most that each kind of segment keeps up for half of the time. A thigh reaches 7 at 200 rpm.
FASTEST_RAD_S = {"roll": 1.8, "trunk": 2.5, "leg": 10.0, "arm": 3.0}
SWUNG_M_S2 = 4.0  # an accelerometer that varies by more is on a leg, whatever its name
LARGEST_BIAS_RAD_S = 0.25
TIGHTEST_TURN_RAD_S = 1.5
USUAL_ACCEL_G = (0.7, 1.35)
MOST_LEG_ACCEL_G = 6.0  # a pedal's circle gives 4.3 at 150 rpm
LEAST_UNITS_S = 1.6

# Riding
PEDALLING_RAD_S = 1.5  # slower is setting the pedals
ROLLING_M_S = 0.8
LEAST_PEDALLING_S = 2.5
BACKWARDS_S = (8.0, 5.0)  # longer than anyone back-pedals before a first stroke: live, and in a whole recording
CRANK_ZERO_RAD = math.radians(30)  # the filter finds a smaller error by itself
FULL_LOCK_RAD = 1.0
STEERING_SCALE_LIMIT = 2.5  # slip and a wrong wheelbase explain a smaller factor
SWINGING = 0.45  # of the swing that the rig file predicts

# Strokes with no crank encoder
STROKE_S = (0.3, 1.8)  # 200 to 33 rpm
LEAST_SWING_RAD = 0.08  # amplitude; more than a trunk rocks
STROKE_PURITY = {"thigh": 0.85, "shank": 0.75, "foot": 0.7}  # share of the rate's power in one sine. Walking has less.
STROKE_CHANGE = 1.25  # the most by which one stroke outlasts the next

# How real riders differ from the typical one, along the segment's x, y and z
GRAVITY_SD = {  # of the direction of gravity
    "bicycle": (0.15, 0.12, 0.15),
    "pelvis": (0.3, 0.12, 0.2),
    "trunk": (0.24, 0.12, 0.24),
    "thigh": (0.2, 0.14, 0.2),
    "shank": (0.2, 0.14, 0.14),
    "foot": (0.25, 0.16, 0.16),
    "upper_arm": (0.28, 0.28, 0.24),
    "forearm": (0.24, 0.2, 0.3),
}
AT_REST_SD = {"roll": 0.36, "trunk": 0.36, "leg": 0.36, "arm": 0.5}  # the rider may be beside the bicycle
SWING_SHARE_SD = {"thigh": (0.16, 0.25, 0.28), "shank": (0.2, 0.35, 0.3), "foot": (0.3, 0.8, 0.3)}  # of its amplitude
SWING_SD_RAD = {"roll": 0.07, "trunk": 0.09, "leg": 0.02, "arm": 0.12}  # rocking with the stroke, most when standing
SHAKE_SHARE_SD = {"thigh": (0.5, 0.2, 0.3), "shank": (0.3, 0.15, 0.3), "foot": (0.3, 0.15, 0.3)}  # of its amplitude
SHAKE_SD_G = {"roll": 0.25, "trunk": 0.25, "leg": 0.12, "arm": 0.3}
TURNING_SD = {"roll": 0.25, "trunk": 0.45, "leg": 0.6, "arm": 0.45}  # of the axes of the bicycle's roll and yaw
STEERING_SD = 0.6  # of the axis about which the bar turns an arm
SURGE_SD = 0.14  # of the direction in which the frame speeds up
# Other ways of riding: the pitch of the segment in degrees (0 is upright or hanging), and the odds against it.
POSTURES = {
    "trunk": ((20, 1.0), (70, 2.0)),  # no hands; aero bars
    "thigh": ((-25, 1.0),),  # standing
    "upper_arm": ((25, 1.0), (-45, 2.0)),  # standing; sitting back
    "forearm": ((-10, 5.0),),  # hanging
}
OTHER_LEAN_RAD = math.radians(18)  # so far from the lean that the grips ask for, the hands may be anywhere
MOVED_ARM = 0.25  # an arm whose direction of gravity wanders by more has left the bar, or changed grip
USELESS_ERROR = 0.6  # a direction that is less sure is left out
HEADING_ERROR_RAD = 0.35  # with more, a quarter turn of the frame's IMU might pass
LEAST_GRAVITY_S = 1.5
SLOW_S = 0.8  # averaging over this removes most of what repeats with the crank
LEAST_POSTURE_S = 8.0  # a drink or a stretch is over sooner

# Mountings
WRONG = 9.0  # by how much another account must fit better than the rig file's
UNEXPLAINED = 14.0  # an account that fits worse is none
AS_GOOD = 2.0
ONE_SLIP_ODDS = 1.0  # a turn about one of the sensor's axes, or a reversed accelerometer
TWO_SLIPS_ODDS = 4.0  # any other square turn, or the name of a segment that has no IMU
FAULT_ODDS = 4.0  # against a fault in one IMU while another is being judged
BACK_PEDALLING_ODDS = 6.0
CRANK_ZERO_ODDS = 5.0
HALF_TURN_ODDS = 16.0  # a crank zero that is half a turn off looks like exchanged legs, which are commoner

# Loads
KEEP_LOAD_EVERY_S = 0.09
LEAST_LOADS = 30
SEATED_SHARE = 0.15  # of body weight
MOST_SEAT_SHARE = 1.3
BAR_SHARES = (-0.08, 0.7)  # of a seated rider
SEATED_S = 12.0  # of pedalling that looks seated, before an empty saddle is a fault
LONGEST_STANDING_S = 120.0

# Pictures
OTHER_CLOCK_S = 2.3  # beyond what `camera.delay` can hold
DELAY_LIMIT_S = 0.115  # the filter estimates a smaller delay by itself
FILTER_DELAY_S = 0.15  # beyond this it settles on a wrong one
USUAL_LAG_S = (-0.1, 0.6)  # arrival less exposure
DELAY_PATIENCE_S = 15.0  # for the motion to show the delay, before guessing it from the times of arrival
LOSS_LIMIT = 0.25
STRAY_S = 600.0  # a longer step is a stamp from another clock
OFF_CENTRE = 0.15  # of the picture's size
TRANSIT_S = (-0.06, 1.3)  # from exposure to arrival: what is searched
USUAL_TRANSIT_S = 0.25
DELAY_WINDOW_S = 6.0  # short enough that gyro bias leaves only a smooth trend
LEAST_PICTURES = 14
FORGETTING = 0.97  # for each window
# These are in the delay's scores, about half the logarithm of a likelihood.
LEAST_DELAY_EVIDENCE = 8.0
SLOW_LINK_ODDS = 3.0
MIRROR_EVIDENCE = 4.0  # more than SLOW_LINK_ODDS, which favours a mirror over a slow link
MIRROR_DOUBT = 1.0  # a delay is advised only if a mirror fits worse by this much

# Blur and glare; levels are of 255
JUDGE_EVERY = 3  # pictures
SPOILT_SHARE = 0.2  # of them. A thigh is blurred only in mid-swing.
BLUR_LIMIT = 0.46  # an edge's width in dot diameters; beyond it the tracker begins to lose dots
SHARP_PX = 4.0  # the sensor and JPEG leave nearly this much
LEAST_CONTRAST = 40
GREY_DOT = 100  # a dot that is lighter is barely darker than a clipped card
FLARE = 200  # with nothing darker where a lost dot should be

# `check`
SHORTEST_S = 2.0
LONGEST_GAP_S = 1.5  # a radio's retries take less
LATEST_START_S = 5.0  # drivers do not start together
SENSOR_CLOCK_S = 0.5  # a sensor whose lag differs by more from the others' is on another clock
LEAST_VISIBLE = 0.15  # of the pictures; the bar may hide a thigh's dot for most of a stroke
DELAY_WORTH_WRITING_S = 0.02
