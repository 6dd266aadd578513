"""Every threshold of the tracker."""

# Search
SIZE_RANGE = (0.55, 1.6)  # of the smallest and the largest diameter that the rig file predicts
WINDOW_SIZES = (0.65, 1.45)  # of the expected diameter
WINDOW_SD = 3.5
LOST_WINDOW = 4.0  # diameters at least, so that what lies around a dot is seen as soon as it hides
ELLIPSE_FILL = 0.985  # a square's is 0.955
DARKER_THAN = 0.55  # of the surrounding white: a ratio, so that shade does not change it
MIN_CONTRAST = 8  # grey levels; above a dark picture's noise
MAX_SEEDS = 1000  # these two bound the time that a cluttered picture takes
MAX_BLOBS = 100

# Edges
MIN_RAYS = 13  # of 32, on the visible edge. With fewer, the fitted centre is not worth having.
SPOILT_RAYS = 3  # by a speck or some print beside the dot
BEYOND_CARD = 4.0  # dot radii; a card's corners are at 3.3

# How the dots move in one position
STEERING_SD_RAD = 0.15
SWAY_SD_M = 0.035  # of the shoulders
SWAY_SHARE = {"trunk": 1.0, "upper_arm": 0.8, "pelvis": 0.4, "forearm": 0.3, "thigh": 0.2, "shank": 0.1, "foot": 0.0}
PLACE_SD_M = 0.016  # how far each card sits from where a typical rider would have it
CAMERA_SD_M = 0.02  # beside `measured_to`: a point in mid-air is hard to measure
WOBBLE_SD_M = 0.014  # each dot's own motion, beyond crank, steering and sway
STROKE_SD_M = (0.05, 0.015, 0.0)  # more of it for a leg: a standing rider's thighs swing fore and aft
JITTER_SD = (2.0, 2.0, 0.03)  # px, px and log size, from one picture to the next, with vibration and uneven stamps
MOTION_TIME_S = 0.17
POSITION_TIME_S = 6.0  # a rider keeps a grip, or stands, for about this long
SETTLE_TIME_S = 60.0  # straps and the boom change no faster

# Other positions: (forward, outward, up) in metres, and the share of the time
STANDING_M, STANDING_SHARE = (0.17, 0.0, 0.07), 0.25  # of the hips
HIPS_SD_M = (0.03, 0.02, 0.01)
LEAN_SD_RAD = 0.17
GRIP_SD_M = (0.06, 0.06, 0.08)  # both hands alike: hoods, drops, tops, aero bars
HAND_OFF_SD_M, HAND_OFF_M, HAND_OFF_SHARE = (0.12, 0.1, 0.15), (-0.15, 0.0, 0.1), 0.12
FOOT_DOWN_M, FOOT_DOWN_SHARE = (-0.1, 0.15, -0.3), 0.12
ELBOW_SD_RAD = 0.35  # about the line from shoulder to wrist

# Labels
# The odds that a dot is in view, over the clutter on a card to be found in a cube of one diameter by one diameter
# by a factor e in size.
CARD_ODDS = 4000.0
BARE_ODDS = 600.0  # on white that does not end, as with a white sleeve or a clipped picture
BARED_ODDS = 60.0  # the same, for a hidden dot whose card showed when it was last seen
RETURN_ODDS = 0.5  # a factor for a dot that was hidden while the others were followed
CERTAINTY = 0.95  # against every other account of the picture
TAIL_DEGREES = 12  # of Student's t: riders jerk
BEAM = 40  # accounts that are kept while labelling
UNLIKELY = 1e-5  # an account with less of the best one's weight is dropped
PLAIN_MISFIT = 2.0  # chi-square for each number, below which dots alone in their windows need no search
AUDIT_EVERY_S = 2.0
AUDITS_TO_OVERRULE = 3

# Look-alikes
MEMORY_S = 0.3  # for a spot's place in the picture; the background moves on
SAME_PLACE = 0.8  # diameters from one sighting to the next
SAME_SIZE = 0.12  # log diameter
RULED_OUT = 1e-4
PASSED_OVER = 0.01  # the least factor for a spot that was in view, and elsewhere, when a dot went out of sight
PARDON_S, PARDONED = 5.0, 0.1  # the least factor once a dot is lost for so long: the verdict may have been wrong
JUST_LOST_S = 0.4
WITHIN_REACH = 0.005  # of the peak density: about 3.5 standard deviations
NEIGHBOUR_REACH = 6.0  # diameters; a look-alike further from a dot is never taken for it
NEIGHBOUR_SD = (0.4, 0.4, 0.04)  # diameters, diameters and log size: how it moves against the dot
NEIGHBOUR_MEMORY = 15  # whole pictures; a place is forgotten once it has been empty in about as many

# The pose filter's expectations
HINT_HISTORY = 150  # 3 s at 50 Hz, as pictures can be late
HINT_REACH_S = 0.06  # how far an expectation is carried in time
HINT_TIMING_SD_S = 0.01
HINT_FLOOR_SD_PX = 2.5
HINT_SIZE_SD = 0.08  # log diameter
MAX_TRUST = 0.9  # after a change of grip, the filter is wrong for a while

# Warnings
PICTURES_BEFORE_INFO = 10
ALL_UNSEEN_S = 5.0
NEVER_SEEN_S = 15.0  # a ride may begin in a position that hides a dot
UNSEEN_S = 45.0  # longer than most riders stand, or wait at a light
TURNED_EVIDENCE = 6.0  # log likelihood by which a turned picture must fit better
TURNED_PICTURES = 8  # in a row
