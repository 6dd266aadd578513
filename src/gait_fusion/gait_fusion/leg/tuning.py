"""The noise levels, priors and thresholds of `gait-fusion leg`, each with its reason."""

import math

import numpy as np

# Finding the mounting
MIN_DURATION_S = 3.0  # one window of the hinge's fit
MIN_KNEE_RANGE_RAD = math.radians(15)  # less does not show the axis beside soft tissue
MOVING_RAD_S = 0.5  # slower samples say little about the levers
SWAYING_RAD_S = 0.25  # someone who stands stays below this
STILL_RAD_S = 0.12  # below this a gyro reads its bias...
STILL_S = 0.7  # ...if that lasts longer than a foot rests in a stride
MAX_MISFIT_SHARE = 0.5  # of the knee's acceleration. One leg gives 0.2, and one sensor on each leg 0.55
DOUBTFUL_MISFIT_SHARE = 0.33  # between those two
STRAIGHT_WITHIN_RAD = math.radians(10)  # a walker's knee comes this near to straight, and a rider's does not
STANDING_WITHIN_RAD = math.radians(20)  # twice the error of segments that come from joint centres

# The filter. Each noise is for one update: errors that last for much of a stride are entered well above their size.
UPDATE_EVERY_S = 0.04  # faster updates would only repeat those errors
KNEE_SD_M_S = 0.15  # the knee's velocity, seen from one sensor against the other
HINGE_SD_RAD = 0.3  # loose, since a knee also turns about its other axes
ACCEL_SD_M_S2 = 2.0  # a segment's own acceleration, when that is taken for gravity
GRAVITY_GATE_M_S2 = 0.5  # it is so taken only this near to 1 g...
GRAVITY_GATE_RAD_S = 1.0  # ...and below this rate
SPEED_SD_M_S = 8.0  # only keeps the velocities bounded while no camera sees them
RESTING_RAD_S = 0.05  # a few times a gyro's noise
STILL_SD_RAD_S = 0.02  # the sway of a leg at rest
HEADING_SD_RAD = 0.2  # indoor fields bend by about this much
FIELD_SIZE_SHARE = 0.08  # a field that strays further from its usual size...
FIELD_DIP_RAD = math.radians(6)  # ...dip...
FIELD_HEADING_RAD = math.radians(20)  # ...or heading is taken to be disturbed
MARKER_SD_M = 0.008  # a marker moves with the skin
MARKER_GATE = 25.0  # chi-squared: five standard deviations
FLESH_TIME_S = 0.25  # how long soft tissue keeps a sensor turned against its bone
# The spread that each part of the state gathers in a second, in that part's unit.
DRIFT = {"world_R_sensor": 0.008, "bias": 6e-4, "velocity": 0.12, "position": 0.01, "delay": 2e-4, "area_scale": 2e-4}
DRIFT |= {"north": 0.005, "lever": 5e-4, "segment": 2e-4, "flesh": 0.08}
# And its spread at the start: the error of the rough pose.
START_SD = {"world_R_sensor": 0.08, "bias": 0.005, "velocity": 1.5, "lever": 0.02, "north": 1.0, "flesh": 0.03}

# Markers and their depth
MIN_STRENGTH = 22  # grey levels of colour; walls and skin have fewer
HUE_PENALTY = 1.2  # a hue 40 degrees away has no strength left
CORE_SHARE = 0.75  # the pixel at this rank has the marker's own colour: those below are blurred, those above ring
SIZE_SD_PX = 0.15  # of a marker's side, from the sum of its pixels' coverage...
SIZE_SD_SHARE = 0.01  # ...and from the light, which grows with its size
TYPICAL_LENGTH_M = 0.42  # an adult's thigh or shank
TYPICAL_LENGTH_SD_M = 0.08  # their spread among people
MEASURED_LENGTH_SD_M = 0.004  # with a tape measure
AREA_SCALE_SD = 0.06  # how far colour bleeding and printing put a depth by area off, as a share
SPACING_SD_M = 0.012  # markers slide with the skin
SIDEWAYS_SD_M = 0.25  # of a segment along the line of sight, in one picture
MISSING_COST = 14.0  # of a hidden marker. A cost is twice a negative log likelihood
DOUBT_COST = 3.0  # a labelling this near to the best is a rival, and what they disagree on is left out
JOINT_ACCEL_SD_M_S2 = np.array([15.0, 30.0, 45.0])  # how far hip, knee and ankle stray from a steady speed
REACH_M = np.array([[1.5, 0.08], [1.5, 0.12], [1.5, 0.22]])  # and how far each can get while hidden: across, down
LINK_SD_M = 0.07  # of the distance between two markers, while their depths are rough

# Camera against IMUs
MIN_SIGHTINGS = 30  # about a stride of video
MIN_CORRELATION = 0.8  # of the two knee angles; another trial gives less
FIT_S = 10.0  # over which the gyros' drift is small
AGREE_M = 0.06  # an estimated joint further from its marker disagrees with it
MAX_DISAGREEMENT = 0.25  # of the pictures; a third of it gets a note
