# The rider's skeleton on the bicycle, with its uncertainty and health.
#
# Look values up by name. An angle, segment or joint that nothing observes is left out of its list.
# Axes: x forward, y left, z up. Segments are parallel to the bicycle when a person stands with arms hanging.

std_msgs/Header header     # The sampling time; the bicycle's frame, with its origin at the rear wheel's ground contact.

# "roll" (positive leaning right), and knees, ankles and elbows such as "left_knee" (flexion and dorsiflexion positive).
string[] hinge_names
float64[] hinge_angles     # rad

# A limb segment's origin is its upper joint; the trunk's is midway between the hips.
string[] segment_names
float64[] segment_orientations  # Quaternions: x, y, z, w of each segment in turn.

string[] joint_names
float64[] joint_positions  # m; x, y, z of each joint centre in turn

# Hinges by their names, and small rotations of a segment about its own axes, such as "trunk_x".
string[] covariance_names
float64[] covariance       # rad^2, square, row by row

# The bicycle: "pitch" (rad, positive nose down), "crank" (rad in [0, 2 pi), 0 with the right pedal on top),
# "steering" (rad, positive to the left), "cadence" (rad/s), "speed" (m/s) and "yaw_rate" (rad/s).
# And where the rider touches it: "saddle_off", "left_hand_off", "right_foot_off" and so on (the probability that this
# contact has let go), and "left_grip_x" to "right_grip_z" (m, where each wrist would be with the bar straight).
string[] bicycle_names
float64[] bicycle_values

uint8 UNOBSERVED=0         # The rig or the method has no sensor for this part.
uint8 STARTING=1           # Still converging, after the start or a restart.
uint8 GOOD=2
uint8 DEGRADED=3           # A sensor is silent or disagrees.
string[] part_names        # "roll", "trunk", "left_leg", "right_leg", "left_arm", "right_arm"
uint8[] part_health

uint16 dots_used           # In the newest picture; 0 once that is a second old.
bool standing              # The rider is out of the saddle.
