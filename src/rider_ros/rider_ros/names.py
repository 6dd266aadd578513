"""The topics and TF frames of the graph. Topics are relative, so that a namespace moves them all."""

INERTIAL_FRAME = "rider/inertial"
DOTS = "rider/dots"
EXPECTED_DOTS = "rider/expected_dots"
DEBUG_PICTURE = "rider/debug_image"
SEAT_LOAD = "rider/seat_load"
POSE = "rider/pose"
MARKERS = "rider/markers"
VIEW_BICYCLE = "rider/view/bicycle"
VIEW_WHEELS = "rider/view/wheels"
VIEW_RIDER = "rider/view/rider"
VIEW_FORCES = "rider/view/forces"
VIEW_TEXT = "rider/view/text"
VIEW_PICTURE = "rider/view/picture"
JOINT_STATES = "joint_states"
DIAGNOSTICS = "/diagnostics"
TF = "/tf"
TF_STATIC = "/tf_static"

LEVEL_FRAME = "base_footprint"  # under the rear wheel, level, heading with the bicycle
BICYCLE_FRAME = "bicycle"
SEAT_FRAME = "seat"
CRANK_FRAME = "crank"
HANDLEBAR_FRAME = "handlebar"
CAMERA_FRAME = "camera_optical"
SEAT_SENSOR_FRAME = "seat_sensor"
BAR_SENSOR_FRAME = "handlebar_sensor"


def imu_frame(name: str) -> str:
    return f"{name}_imu"
