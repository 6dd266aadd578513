from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ekf_pose.display.rods import jointed_rods, rigid_rods
from ekf_pose.display.tf_tree import fixed_links, moving_links
from rider_model.pose import ANGLES, JOINTS, SEGMENTS, Health, RiderPose
from rider_model.rotations import from_quaternions
from rider_model.scene import BONES, bicycle_tubes
from rider_model.segments import SIDES, TABLE
from rider_model.skeleton import grips_m, nominal_dots, nominal_joints, nominal_rotations, pedals_m
from rider_model.typical_rig import Measurements, typical_rig

RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
CRANK, STEERING, ROLL, PITCH = 1.1, 0.3, 0.2, -0.1
POSE = RiderPose(
    1.0,
    np.array([ROLL, *np.zeros(6)]),
    Rotation.from_matrix(nominal_rotations(RIG, CRANK, STEERING)).as_quat(),
    nominal_joints(RIG, CRANK, STEERING),
    np.eye(len(ANGLES)),
    *(PITCH, CRANK, STEERING, 0.0, 0.0, 0.0),
    *((Health.GOOD,) * 6, 7, False),
)


def in_bicycle(pose, rig=RIG):
    """Raises KeyError for a frame that does not lead to the bicycle."""
    moving = moving_links(rig, pose)
    links = {link.child: link for link in moving + fixed_links(rig, {link.child for link in moving})}

    def place(name):
        if name == "bicycle":
            return Rotation.identity(), np.zeros(3)
        rotation, origin = place(links[name].parent)
        return rotation * Rotation.from_quat(links[name].xyzw), origin + rotation.apply(links[name].xyz_m)

    return {name: place(name) for name in links}


def cylinder_ends_m(marker, frames):
    (rotation, origin_m), centre, turn = frames[marker.header.frame_id], marker.pose.position, marker.pose.orientation
    half_m = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply([0, 0, marker.scale.z / 2])
    return origin_m + rotation.apply(np.outer([1, -1], half_m) + np.array([centre.x, centre.y, centre.z]))


def only(observed):
    known = {joint for name in observed for joint in (TABLE[name].joint, TABLE[name].end)}
    return replace(
        POSE,
        quaternions=np.where([[name in observed] for name in SEGMENTS], POSE.quaternions, np.nan),
        joints_m=np.where([[joint in known] for joint in JOINTS], POSE.joints_m, np.nan),
    )


def test_the_chain_of_frames_puts_everything_where_the_skeleton_does():
    frames = in_bicycle(POSE)
    for row, name in enumerate(SEGMENTS):
        assert (frames[name][0].inv() * Rotation.from_quat(POSE.quaternions[row])).magnitude() < 1e-9
        assert frames[name][1] == pytest.approx(POSE.joints_m[JOINTS.index(TABLE[name].joint)])
    for row, side in enumerate(SIDES):
        assert frames[f"{side}_pedal"][1] == pytest.approx(pedals_m(RIG, CRANK)[row])
        assert frames[f"{side}_grip"][1] == pytest.approx(grips_m(RIG, STEERING)[row])
        assert frames[f"{side}_hand"][1] == pytest.approx(POSE.joints_m[JOINTS.index(f"{side}_wrist")])
    assert frames["trunk_dot"][1] == pytest.approx(nominal_dots(RIG, CRANK, STEERING)[0][0])


def test_a_sensor_is_turned_as_in_urdf():
    rig = replace(RIG, camera=replace(RIG.camera, rpy_deg=(-103, 17, 80)))
    (camera,) = (link for link in fixed_links(rig, {"bicycle"}) if link.child == "camera_optical")
    assert Rotation.from_quat(camera.xyzw).as_euler("xyz", degrees=True) == pytest.approx([-103, 17, 80])


def test_the_bicycle_leans_by_a_z_y_x_sequence():
    root = moving_links(RIG, POSE)[0]
    assert (root.parent, root.child) == ("base_footprint", "bicycle")
    assert Rotation.from_quat(root.xyzw).as_euler("ZYX") == pytest.approx([0, PITCH, ROLL])


def test_what_nothing_observes_has_no_frame_and_the_tree_stays_connected():
    frames = in_bicycle(replace(only({"trunk"}), crank_rad=np.nan, steering_rad=np.nan))
    assert {"trunk", "trunk_imu", "seat"} <= frames.keys()
    assert not [name for name in frames if name.startswith(("left", "right", "crank"))]


def test_each_segment_hangs_from_its_parent_in_the_table():
    parents = {link.child: link.parent for link in moving_links(RIG, POSE)}
    assert {name: parents[name] for name in SEGMENTS} == {name: TABLE[name].parent for name in SEGMENTS}


@given(st.sets(st.sampled_from(SEGMENTS)))
def test_any_subset_of_segments_resolves_to_the_same_poses(observed):
    frames, whole = in_bicycle(only(observed)), in_bicycle(POSE)
    assert frames.keys() & set(SEGMENTS) == observed
    for name, (rotation, origin_m) in frames.items():
        assert (rotation.inv() * whole[name][0]).magnitude() < 1e-9
        assert origin_m == pytest.approx(whole[name][1])


def test_a_trainer_stands_upright_and_an_unknown_mounting_has_no_frame():
    imus = {
        "left_thigh": replace(RIG.imus["left_thigh"], xyz=None, rpy_deg=None),
        "right_thigh": replace(RIG.imus["right_thigh"], rpy_deg=None),
        "trunk": RIG.imus["trunk"],
    }
    rig, pose = replace(RIG, imus=imus), replace(POSE, hinges_rad=np.full(7, np.nan), pitch_rad=np.nan)
    assert list(moving_links(rig, pose)[0].xyzw) == [0, 0, 0, 1]
    assert [name for name in in_bicycle(pose, rig) if name.endswith("_imu")] == ["trunk_imu"]


@pytest.mark.ros
@pytest.mark.parametrize("observed", [SEGMENTS, ("left_thigh", "left_shank"), set(SEGMENTS) - {"pelvis"}])
def test_the_saved_views_rods_follow_joints_that_move_within_a_segment(observed):
    from ekf_pose.display.marker_messages import RiderMarkers

    pose = only(observed)
    rods = jointed_rods(frames := in_bicycle(pose))
    rider, rotations = RiderMarkers(rods, frames), from_quaternions(pose.quaternions)
    assert rider.fit(pose.joints_m, rotations)
    assert not rider.fit(pose.joints_m, rotations)
    joints_m = pose.joints_m + np.random.default_rng(1).normal(0, 0.05, pose.joints_m.shape)
    joints_m[JOINTS.index("right_wrist")] = np.nan
    assert rider.fit(joints_m, rotations)
    frames, joints = in_bicycle(replace(pose, joints_m=joints_m)), dict(zip(JOINTS, joints_m, strict=True))
    cylinders = [marker for marker in rider.markers if marker.type == marker.CYLINDER]
    for bone, cylinder in zip(BONES, cylinders, strict=False):
        ends_m = np.array([joints[bone.start], joints[bone.end]])
        assert (cylinder.action == cylinder.ADD) == np.isfinite(ends_m).all()
        if cylinder.action == cylinder.ADD:
            drawn_m = cylinder_ends_m(cylinder, frames)
            assert min(np.abs(drawn_m - ends_m).max(), np.abs(drawn_m[::-1] - ends_m).max()) < 1e-9


@pytest.mark.ros
def test_a_limbs_marker_runs_from_joint_to_joint_and_is_grey_in_doubt():
    from ekf_pose.display.marker_messages import RiderMarkers

    frames = in_bicycle(POSE)
    rider = RiderMarkers(rigid_rods(), frames.keys() - {"right_shank"})
    rider.fit(nominal_joints(RIG), nominal_rotations(RIG))
    rider.colour((Health.GOOD, Health.GOOD, Health.DEGRADED, *[Health.GOOD] * 3))
    limbs = {marker.header.frame_id: marker for marker in rider.markers if marker.type == marker.CYLINDER}
    shank = limbs["left_shank"]
    ends_m = cylinder_ends_m(shank, frames)
    assert ends_m == pytest.approx(POSE.joints_m[[JOINTS.index("left_knee"), JOINTS.index("left_ankle")]])
    assert shank.color == limbs["left_thigh"].color != limbs["left_forearm"].color
    assert (shank.action, limbs["right_shank"].action) == (shank.ADD, shank.DELETE)


@pytest.mark.ros
def test_the_seat_arrow_ends_at_the_centre_of_pressure_and_goes_with_the_load():
    from ekf_pose.display.marker_messages import ForceMarkers
    from rider_model.samples import SeatLoad

    forces, unknown = ForceMarkers(RIG), np.full(3, np.nan)
    load = SeatLoad(1.0, np.array([0, 0, -500.0]), unknown, unknown, np.array([0.03, 0.01]), unknown[:2], 1, 0, 1, 0)
    spot, seat, bar = forces.showing(load)
    assert [(point.x, point.y, point.z) for point in seat.points] == [(0.03, 0.01, 0.5), (0.03, 0.01, 0)]
    assert (spot.pose.position, spot.action, bar.action) == (seat.points[1], spot.ADD, bar.DELETE)
    empty = replace(load, seat_force_n=np.zeros(3), pressure_centre_m=unknown[:2])
    assert {marker.action for marker in forces.showing(empty)} == {spot.DELETE}


@pytest.mark.ros
@pytest.mark.parametrize("moving", [(), ("crank", "handlebar")])
def test_the_bicycles_markers_follow_its_tubes_with_or_without_encoders(moving):
    from ekf_pose.display.marker_messages import bicycle_markers

    frames = in_bicycle(replace(POSE, crank_rad=0.0, steering_rad=0.0))
    markers = bicycle_markers(RIG, moving)
    assert {marker.header.frame_id for marker in markers} == {"bicycle", *moving}
    corners_m = np.vstack([tube.points_m for tube in bicycle_tubes(RIG.bicycle)])
    ends_m = np.vstack([cylinder_ends_m(marker, frames) for marker in markers if marker.type == marker.CYLINDER])
    assert np.linalg.norm(ends_m[:, None] - corners_m, axis=2).min(axis=1).max() < 1e-3
