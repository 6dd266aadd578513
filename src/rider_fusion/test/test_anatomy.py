import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from rider_fusion.results.anatomy import ANATOMICAL, ORIENTED, anatomical_deg
from rider_model.pose import ANGLES, SIDES


def angles(bicycle, turned, covariance=None):
    """Of a person who stands with arms hanging, but for the segments in `turned`."""
    names = (*ORIENTED, "left_upper_arm", "right_upper_arm")
    bike_R = {name: turned.get(name, Rotation.identity()).as_matrix()[None] for name in names}
    found = anatomical_deg(bike_R, np.zeros(1), (np.eye(25) if covariance is None else covariance)[None], bicycle)
    return np.array([found[name] for name in ANATOMICAL])[:, :, 0].T


def about(axes, *degrees):
    return Rotation.from_euler(axes, degrees if len(axes) > 1 else degrees[0], degrees=True)


@pytest.mark.parametrize(
    ("segment", "rotation", "angle"),
    [
        ("trunk", about("y", 20), "trunk_flexion"),  # the neck goes forward
        ("trunk", about("x", 20), "trunk_lateral"),  # the neck goes right
        ("trunk", about("z", 20), "trunk_rotation"),  # the chest turns left
        ("pelvis", about("y", 20), "pelvis_tilt"),  # its top goes forward
        ("pelvis", about("x", 20), "pelvis_rock"),  # the right hip drops
        ("pelvis", about("z", 20), "pelvis_rotation"),
        ("pelvis", about("y", -20), "lumbar_flexion"),
        ("pelvis", about("y", 20), "right_hip_pelvis_flexion"),
        ("pelvis", about("x", 20), "left_hip_pelvis_adduction"),  # the left hip rises
        ("left_thigh", about("y", -20), "left_hip_flexion"),  # the knee goes forward
        ("left_thigh", about("x", -20), "left_hip_adduction"),  # the knee goes right
        ("right_thigh", about("x", 20), "right_hip_adduction"),
        ("left_thigh", about("z", -20), "left_hip_rotation"),  # the kneecap turns right
        ("right_upper_arm", about("y", -20), "right_shoulder_flexion"),
        ("right_upper_arm", about("z", 20), "right_shoulder_rotation"),
        ("left_forearm", about("y", -110), "left_wrist_flexion"),  # the forearm rises, and the level hand hangs from it
        ("right_forearm", about("YX", -90, -20), "right_wrist_deviation"),  # it points out, and the hand to its thumb
    ],
)
def test_signs(formula, segment, rotation, angle):
    assert angles(formula.rig.bicycle, {segment: rotation})[0][ANATOMICAL.index(angle)] == pytest.approx(20)


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_deviations_agree_with_finite_differences(formula, seed):
    random, bicycle = np.random.default_rng(seed), formula.rig.bicycle
    usual = [about("y", degrees) for degrees in (40, -50, -50, -60, -60, 15)]
    start = [rotation * Rotation.from_rotvec(random.uniform(-0.3, 0.3, 3)) for rotation in usual]

    def body(error):
        errors = Rotation.from_rotvec(error[7:].reshape(6, 3))
        turned = {name: start[i] * errors[i] for i, name in enumerate(ORIENTED)}
        for side in SIDES:
            elbow_rad = 0.6 + error[ANGLES.index(f"{side}_elbow")]
            turned[f"{side}_upper_arm"] = turned[f"{side}_forearm"] * Rotation.from_rotvec([0, elbow_rad, 0])
        return turned

    root = random.normal(0, 0.005, (25, 25))
    values, sd = angles(bicycle, body(np.zeros(25)), root @ root.T)
    jacobian = np.array([(angles(bicycle, body(1e-6 * axis))[0] - values) / 1e-6 for axis in np.eye(25)]).T
    assert sd == pytest.approx(np.linalg.norm(jacobian @ root, axis=1), rel=1e-3)
