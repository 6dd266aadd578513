"""The simulator against the rig file's conventions and the laws of motion."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from rider_model import skeleton
from rider_model.errors import InputError
from rider_model.samples import DOTS, IMUS
from rider_model.segments import SIDE_SIGNS, TABLE
from rider_sim.demo import demo_spec
from rider_sim.forces import Forces, mass_parts
from rider_sim.habits import HABITS
from rider_sim.motion import STEP_S, stretch
from rider_sim.ride import RideSpec, simulate
from rider_sim.spec import COURSES
from rider_sim.style import made_up_motion

IDEAL = RideSpec(setup="exact", liveliness=0, sensor_errors=0, packet_loss=0, moving_start=True, camera="none")


def samples(ride, *sources):
    """For each source, its stamps from the start and its readings, as arrays."""
    found = {source: [] for source in sources}
    for event in ride.events():
        if event.source in found:
            time_s, *values = vars(event.sample).values()
            found[event.source].append([time_s - ride.spec.start_s, *np.concatenate(values)])
    return [(np.array(rows)[:, 0], np.array(rows)[:, 1:]) for rows in found.values()]


def orientation(truth, name):
    return Rotation.from_quat(np.column_stack([truth[f"{name}_q{axis}"] for axis in "xyzw"]))


def about_y(angle_deg):
    return Rotation.from_euler("y", angle_deg[:, None], degrees=True)


def test_events_repeat_and_arrive_in_order():
    ride = simulate(RideSpec(duration_s=4.5, camera="dots", packet_loss=0.1))
    first, second = list(ride.events()), list(ride.events())
    assert [repr(event) for event in first[::40]] == [repr(event) for event in second[::40]]
    assert np.all(np.diff([event.arrival_s for event in first]) >= 0)
    for source, count in (("bicycle", 450), ("trunk", 405), ("seat", 225), ("dots", 72)):
        stamps_s = np.array([event.sample.time_s for event in first if event.source == source])
        assert len(stamps_s) == pytest.approx(count, abs=20 if source == "trunk" else 0)
        assert np.diff(stamps_s).min() > 0.0099
        assert np.all(stamps_s < [event.arrival_s for event in first if event.source == source])


@pytest.mark.parametrize("course", COURSES)
def test_truth_keeps_feet_on_pedals_and_hands_on_the_bar(course):
    ride = simulate(replace(IDEAL, seed=COURSES.index(course), course=course, duration_s=2, forces=False))
    rig, rider, truth = ride.rig, ride.rig.rider, ride.truth()
    [(_, encoders_rad)] = samples(ride, "encoders")
    pedals_m = np.array([skeleton.pedals_m(rig, crank_rad) for crank_rad in encoders_rad[:, 0]])
    grips_m = np.array([skeleton.grips_m(rig, steering_rad) for steering_rad in encoders_rad[:, 1]])
    for index, (side, sign) in enumerate((("left", 1), ("right", -1))):
        thigh, forearm = orientation(truth, f"{side}_thigh"), orientation(truth, f"{side}_forearm")
        shank = thigh * about_y(truth[f"{side}_knee_deg"])
        foot = shank * about_y(-truth[f"{side}_ankle_deg"])
        leg_m = thigh.apply([0, 0, -rider.thigh]) + shank.apply([0, 0, -rider.shank])
        axle_m = np.multiply(rider.hip, [1, sign, 1]) + leg_m + foot.apply([rider.foot[0], 0, rider.foot[1]])
        assert np.abs(axle_m - pedals_m[:, index]).max() < 0.0005
        upper_arm = forearm * about_y(truth[f"{side}_elbow_deg"])
        shoulder_m = orientation(truth, "trunk").apply([0, sign * rider.shoulder_width / 2, rider.trunk])
        arm_m = upper_arm.apply([0, 0, -rider.upper_arm]) + forearm.apply([0, 0, -rider.forearm])
        assert np.abs(np.multiply(rider.hip, [1, 0, 1]) + shoulder_m + arm_m - grips_m[:, index]).max() < 0.0005


def test_gyros_integrate_to_the_truth():
    ride = simulate(replace(IDEAL, duration_s=5, forces=False))
    truth, names = ride.truth(), ("bicycle", "trunk", "left_thigh", "right_forearm")
    turned = {}
    for name, (time_s, values) in zip(names, samples(ride, *names), strict=True):
        middles_s = np.arange(1, 450) / 100 + 0.005
        rates = np.column_stack([np.interp(middles_s, time_s, column) for column in values[:, :3].T])
        turned[name] = Rotation.identity()
        for step in Rotation.from_euler("xyz", ride.rig.imus[name].rpy_deg, degrees=True).apply(rates) / 100:
            turned[name] *= Rotation.from_rotvec(step)
    for name in names[1:]:
        start, end = orientation(truth, name)[[1, 450]]
        assert np.degrees((end.inv() * turned["bicycle"].inv() * start * turned[name]).magnitude()) < 0.15


def test_a_turning_bicycle_leans_and_steers_into_the_turn():
    ride = simulate(replace(IDEAL, course="circle", duration_s=8, forces=False))
    (_, imu), (_, encoders_rad) = samples(ride, "bicycle", "encoders")
    gyro, accel = Rotation.from_euler("xyz", ride.rig.imus["bicycle"].rpy_deg, degrees=True).apply(
        imu.mean(0).reshape(2, 3)
    )
    speed_m_s = np.ptp(encoders_rad[:, 2]) / 8 * ride.rig.bicycle.wheel_radius
    assert np.tan(np.radians(ride.truth()["roll_deg"].mean())) == pytest.approx(-speed_m_s * gyro[2] / 9.81, rel=0.1)
    assert np.tan(encoders_rad[:, 1].mean()) == pytest.approx(ride.rig.bicycle.wheelbase * gyro[2] / speed_m_s, rel=0.1)
    assert accel[1:] == pytest.approx([0, 9.85], abs=0.1)


@pytest.mark.parametrize("habit", ["", "standing", "aero", "drinking", "no_hands", "left_foot_down"])
def test_loads_change_the_body_s_momentum(habit):
    """In the world, about its fixed origin, and by plain differences: none of which the simulator does."""
    ride = simulate(RideSpec(moving_start=True, rider="lively", habits=((habit, 1, 9),) if habit else ()))
    part = stretch(ride.course, ride.body, 0, 2)
    loads, world_R_bike = Forces(ride.spec, ride.true_rig).over(part), Rotation.from_matrix(part.bicycle.rotation)
    force_n = -world_R_bike.apply(loads.seat_force_n + loads.bar_force_n + loads.pedal_force_n)
    torque_nm = -world_R_bike.apply(loads.seat_torque_nm + loads.bar_torque_nm + loads.pedal_torque_nm)
    torque_nm += np.cross(part.bicycle.point(ride.true_rig.bicycle.saddle), force_n)
    momentum = spin = total_kg = 0
    for name, mass_kg, centre_m, inertia in mass_parts(ride.true_rig.rider):
        frame = part.bicycle.carry(part.posture.segments[name])
        rotation, point_m = Rotation.from_matrix(frame.rotation), frame.point(centre_m)
        own = mass_kg * (point_m[2:] - point_m[:-2]) / (2 * STEP_S)
        rate_rad_s = (rotation[:-2].inv() * rotation[2:]).as_rotvec() / (2 * STEP_S)
        momentum, total_kg = momentum + own, total_kg + mass_kg
        spin = spin + np.cross(point_m[1:-1], own) + rotation[1:-1].apply(inertia * rate_rad_s)
        force_n[:, 2] -= 9.81 * mass_kg
        torque_nm += np.cross(point_m, [0, 0, -9.81 * mass_kg])
    assert total_kg == pytest.approx(ride.rig.rider.mass)
    for change, cause in ((momentum, force_n), (spin, torque_nm)):
        error = np.gradient(change, STEP_S, axis=0)[8:-8] - cause[9:-9]
        assert error.std() < 0.02 * cause[9:-9].std()
        assert np.abs(error.mean(axis=0)).max() < 0.2


def test_force_sensors_agree_and_the_saddle_empties_when_standing():
    ride = simulate(replace(IDEAL, duration_s=5, standing=((3, 9),)))
    (time_s, seat), (_, cells_n), (_, bar) = samples(ride, "seat", "load_cells", "handlebar")
    rig, seated, weight_n = ride.rig, time_s < 2.5, 9.81 * ride.rig.rider.mass
    force_n, torque_nm = map(
        Rotation.from_euler("xyz", rig.seat.rpy_deg, degrees=True).apply, (seat[:, :3], seat[:, 3:])
    )
    torque_nm += np.cross(np.subtract(rig.seat.xyz, rig.bicycle.saddle), force_n)
    cells, rear_m = rig.load_cells, -rig.load_cells.rear_offset
    places_m = [[rear_m + cells.length, 0, 0], [rear_m, cells.width / 2, 0], [rear_m, -cells.width / 2, 0]]
    assert cells_n.sum(axis=1) == pytest.approx(-force_n[:, 2], abs=1e-6)
    assert (cells_n @ np.cross(places_m, [0, 0, -1]))[:, :2] == pytest.approx(torque_nm[:, :2], abs=1e-6)
    assert 0.35 < -force_n[seated, 2].mean() / weight_n < 0.7
    assert 0.1 < -bar[seated, 2].mean() / weight_n < 0.35
    assert np.abs(seat[time_s > 3.6]).max() < 0.01


def test_starts_and_coasting():
    leaning = simulate(replace(IDEAL, moving_start=False, start_lean_deg=-20, duration_s=10, coasting=((7, 12),)))
    [(time_s, encoders_rad)] = samples(leaning, "encoders")
    assert leaning.truth(0, 1)["roll_deg"] == pytest.approx(-20)
    assert np.ptp(encoders_rad[time_s < 1.5], axis=0) == pytest.approx(0)
    crank_rad, _, wheel_rad = np.ptp(encoders_rad[time_s > 8], axis=0)
    assert crank_rad == 0 and wheel_rad > 15
    assert simulate(replace(IDEAL, start_lean_deg=20)).truth(0, 1)["roll_deg"] == pytest.approx(20, abs=1)


def test_rig_files_are_wrong_by_about_what_they_say():
    lengths_m, angles_deg, heights_m = [], [], set()
    for seed in range(12):
        ride = simulate(RideSpec(seed=seed, setup="tape", duration_s=1))
        written, true = ride.rig, ride.true_rig
        heights_m.add(written.rider.height)
        lengths_m += [
            written.rider.thigh - true.rider.thigh,
            *np.subtract(written.dots["trunk"].xyz, true.dots["trunk"].xyz),
        ]
        for name in ("trunk", "left_thigh"):
            first, second = Rotation.from_euler(
                "xyz", [rig.imus[name].rpy_deg for rig in (written, true)], degrees=True
            )
            angles_deg += list((first.inv() * second).as_rotvec(degrees=True))
    assert len(heights_m) > 9
    assert np.std(lengths_m) == pytest.approx(written.measured_to.length, rel=0.3)
    assert np.std(angles_deg) == pytest.approx(written.measured_to.angle_deg, rel=0.3)


def test_picture_delay_moves_only_the_stamps_and_loss_only_drops_pictures():
    spec = RideSpec(camera="dots", duration_s=6, forces=False, picture_delay_s=0.0)
    plain, late = (
        {event.arrival_s: event.sample for event in simulate(changed).events() if event.source == "dots"}
        for changed in (spec, replace(spec, picture_delay_s=0.15, picture_loss=0.5))
    )
    assert 30 < len(late) < 66
    for arrival_s, dots in late.items():
        assert dots.dots == plain[arrival_s].dots
        assert dots.time_s - plain[arrival_s].time_s == pytest.approx(0.15, abs=1e-6)


def test_given_limb_motion_is_followed():
    motion = made_up_motion(np.random.default_rng(0))
    motion = replace(motion, cadence_rpm=120, least_knee_deg=60, ankle_rad=0.4 * np.sin(motion.pedal_rad))
    truth = simulate(replace(IDEAL, duration_s=10, limb_motion=motion)).truth()
    assert np.percentile(truth["left_knee_deg"], 3) == pytest.approx(60, abs=5)
    assert truth["right_ankle_deg"].std() == pytest.approx(np.degrees(0.4) / np.sqrt(2), rel=0.1)
    assert np.abs(np.fft.rfft(truth["left_knee_deg"])[1:]).argmax() + 1 == pytest.approx(20, abs=2)


@pytest.mark.parametrize("name", ["truth", "truth_dots"])
def test_truth_has_the_reference_rides_columns(shared, name):
    with (shared / f"rides/habits/{name}.csv").open() as file:
        columns = file.readline().strip().split(",")
    assert list(getattr(simulate(RideSpec(duration_s=1)), name)())[: len(columns)] == columns


@pytest.mark.parametrize(
    "wrong",
    [
        {"course": "moon"},
        {"duration_s": float("nan")},
        {"duration_s": 1e9},
        {"seed": -1},
        {"picture_loss": 80},
        {"standing": ((5, 2),)},
        {"course": "trainer", "start_lean_deg": 5},
        {"rider": "sleepy"},
        {"imus": ()},
        {"imus": ("trunk", "trunk")},
        {"dots": ("bicycle",)},
        {"imu_rate_hz": 0},
        {"saddle_change_m": 10},
        {"habits": "drops"},
        {"habits": (("wheelie", 1, 2),)},
        {"habits": (("drops", 1, float("nan")),)},
        {"habits": (("drops", 1, 9), ("drops", 2, 3), ("tops", 5, 6))},
        {"habits": (("no_hands", 1, 9),), "standing": ((8, 12),)},
        {"slips": (("left_shank", 5, 20),)},
        {"slips": (("bicycle", 5, 20),)},
        {"slips": (("trunk", 50, 20),)},
        {"walking_s": 10},
        {"walking_s": 1, "course": "trainer", "camera": "none"},
        {"walking_s": 10, "course": "trainer", "camera": "none", "standing": ((5, 20),)},
    ],
)
def test_bad_specs_are_refused(wrong):
    with pytest.raises(InputError):
        RideSpec(**wrong)


@pytest.mark.ros
@pytest.mark.parametrize(
    ("raw", "topic", "kind"),
    [(False, "/camera/image_raw/compressed", "CompressedImage"), (True, "/camera/image_raw", "Image")],
)
def test_the_node_s_pictures_have_the_type_that_their_topic_promises(raw, topic, kind):
    import rclpy

    from rider_sim.node import SimulatorNode

    context = rclpy.Context()
    rclpy.init(context=context)
    try:
        node = SimulatorNode(
            context=context,
            cli_args=["--ros-args", "-p", f"raw:={raw}", "-p", f"all_imus:={raw}", "-p", "wait_for:=nobody"],
        )
        kinds = {publisher.topic_name: publisher.msg_type.__name__ for publisher in node.publishers}
        node.destroy_node()
    finally:
        context.shutdown()
    assert kinds[topic] == kind
    assert list(kinds.values()).count("Imu") == (13 if raw else 6)


LIVELY = RideSpec(rider="lively", moving_start=True, imus=IMUS, camera="none", packet_loss=0, duration_s=8)
RIGID = replace(IDEAL, imus=IMUS, duration_s=8)
WALKING = replace(RIGID, course="trainer", moving_start=False, walking_s=12, duration_s=13, forces=False)
OFF_COLUMNS = ("standing", "left_hand_off", "right_hand_off", "left_foot_off", "right_foot_off")


def place_m(truth, pattern):
    return np.column_stack([truth[pattern.format(axis)] for axis in "xyz"])


def limb_ends_m(ride, truth, side):
    """The ball of the foot and the wrist, by forward kinematics from the truth's columns alone."""
    rider, sign = ride.true_rig.rider.on_side(side), SIDE_SIGNS[side]
    thigh, forearm = orientation(truth, f"{side}_thigh"), orientation(truth, f"{side}_forearm")
    shank, upper_arm = thigh * about_y(truth[f"{side}_knee_deg"]), forearm * about_y(truth[f"{side}_elbow_deg"])
    foot_m = orientation(truth, "pelvis").apply([0, sign * rider.hip[1], 0]) + thigh.apply([0, 0, -rider.thigh])
    foot_m += shank.apply([0, 0, -rider.shank])
    foot_m += (shank * about_y(-truth[f"{side}_ankle_deg"])).apply([rider.foot[0], 0, rider.foot[1]])
    wrist_m = orientation(truth, "trunk").apply([0, sign * rider.shoulder_width / 2, rider.trunk])
    wrist_m += upper_arm.apply([0, 0, -rider.upper_arm]) + forearm.apply([0, 0, -rider.forearm])
    return place_m(truth, "pelvis_{}_m") + foot_m, place_m(truth, "pelvis_{}_m") + wrist_m


@pytest.mark.parametrize("habit", HABITS)
def test_a_limb_leaves_the_bicycle_exactly_when_the_truth_says_so(habit):
    ride = simulate(replace(RIGID, seed=len(habit), course="trainer", habits=((habit, 3, 6),)))
    truth, bicycle = ride.truth(), ride.rig.bicycle
    expected = {
        "standing": ["standing"],
        "left_hand_off": ["left_hand_off"],
        "right_hand_off": ["right_hand_off"],
        "drinking": ["right_hand_off"],
        "no_hands": ["left_hand_off", "right_hand_off"],
        "left_foot_down": ["standing", "left_foot_off"],
        "right_foot_down": ["standing", "right_foot_off"],
    }
    assert [name for name in OFF_COLUMNS if truth[name].max() == 1] == expected.get(habit, [])
    gaps_m = {}
    for side, sign in SIDE_SIGNS.items():
        crank = about_y(truth["crank_deg"] + 180 * (side == "left"))
        pedal_m = bicycle.bottom_bracket + crank.apply([0, sign * bicycle.pedal_offset, bicycle.crank_length])
        foot_m, wrist_m = limb_ends_m(ride, truth, side)
        gaps_m |= {
            f"{side}_foot_off": foot_m - pedal_m,
            f"{side}_hand_off": wrist_m - place_m(truth, side + "_grip_{}_m"),
        }
        assert np.all(foot_m[truth[f"{side}_foot_off"] == 1, 2] < 0.015)
    for name, gap_m in gaps_m.items():
        assert np.all(np.linalg.norm(gap_m[truth[name] == 0], axis=1) < 0.004), name
        assert np.all(np.linalg.norm(gap_m[truth[name] == 1], axis=1) > 0.1), name


@pytest.mark.parametrize(
    ("habit", "column", "least", "most"),
    [
        ("drops", "left_grip_z_m", -0.16, -0.09),
        ("tops", "right_grip_x_m", -0.14, -0.06),
        ("aero", "left_elbow_deg", 30, 60),
        ("standing", "pelvis_x_m", 0.15, 0.25),
        ("slide_forward", "pelvis_x_m", 0.025, 0.055),
        ("slide_back", "pelvis_x_m", -0.03, -0.015),
        ("drinking", "right_elbow_deg", 60, 95),
        ("no_hands", "trunk_qy", -0.4, -0.1),
        ("left_foot_down", "roll_deg", -8, -3),
    ],
)
def test_a_habit_moves_what_it_should_and_then_ends(habit, column, least, most):
    spec = replace(RIGID, course="straight", duration_s=16)
    change = simulate(replace(spec, habits=((habit, 5, 9),))).truth()[column] - simulate(spec).truth()[column]
    assert least < change[600:800].mean() < most
    assert abs(change[1400:].mean()) < 0.02 * abs(least)


@pytest.mark.parametrize("seed", range(3))
def test_a_varied_ride_has_every_habit_and_stays_human(seed):
    ride = simulate(replace(LIVELY, seed=seed, habits="varied", duration_s=150))
    assert {name for name, *_ in ride.spec.spells} == set(HABITS)
    assert ride.spec.spells[:5] != replace(ride.spec, seed=9).spells[:5]
    truth = ride.truth()
    for segment in filter(lambda segment: segment.hinge, TABLE.values()):
        angle_deg, (low_deg, high_deg) = truth[f"{segment.joint}_deg"], segment.hinge.limits_deg
        assert low_deg < angle_deg.min() and angle_deg.max() < high_deg
        assert np.abs(np.diff(angle_deg, 2)).max() < 2.0, segment.joint


def test_the_crank_turns_back_and_a_stop_stops_everything():
    ride = simulate(replace(RIGID, duration_s=16, habits=(("back_pedalling", 1, 4), ("right_foot_down", 9, 12))))
    (time_s, encoders_rad), (_, imu) = samples(ride, "encoders", "bicycle")
    crank_rad_s, wheel_rad_s = np.gradient(np.unwrap(encoders_rad[:, [0, 2]], axis=0), 0.01, axis=0).T
    assert crank_rad_s[200:300].max() < -3 and wheel_rad_s[200:300].min() > 9
    stopped = (time_s > 9.7) & (time_s < 11.3)
    assert np.ptp(encoders_rad[stopped], axis=0) == pytest.approx(0)
    assert imu[stopped, :3] == pytest.approx(0, abs=1e-6)
    assert min(crank_rad_s[-1], wheel_rad_s[-1]) > 5


def test_forces_follow_the_habits():
    def shares(habit):
        ride = simulate(replace(RIGID, course="trainer", duration_s=5, habits=((habit, 0, 9),) if habit else ()))
        (_, cells_n), (_, bar) = samples(ride, "load_cells", "handlebar")
        return np.array([cells_n[50:].sum(axis=1).mean(), -bar[50:, 2].mean()]) / (9.81 * ride.rig.rider.mass)

    seat, bar = shares("")
    assert shares("no_hands") == pytest.approx([seat + bar, 0], abs=0.002)
    assert 0.3 * bar < shares("left_hand_off")[1] < 0.8 * bar
    assert shares("drops")[1] > 1.2 * bar
    assert shares("left_foot_down")[0] == pytest.approx(0, abs=1e-6)


def test_a_lively_rider_is_uneven_and_moves_the_pelvis_more():
    def measures(rider):
        found = []
        for seed in range(6):
            ride = simulate(replace(LIVELY, seed=seed, rider=rider, duration_s=20))
            truth, true, written = ride.truth(), ride.true_rig.rider, ride.rig.rider
            assert written.left is None
            swings_deg = [np.abs(np.diff(truth[f"{side}_ankle_deg"])).mean() for side in SIDE_SIGNS]
            rock_rad = np.diff(orientation(truth, "pelvis").as_euler("ZXY")[:, 1]).std()
            thighs_m = abs(true.on_side("left").thigh - true.on_side("right").thigh)
            found.append(
                [thighs_m, abs(np.log(swings_deg[0] / swings_deg[1])), rock_rad, np.diff(truth["roll_deg"], 2).std()]
            )
        return np.mean(found, axis=0)

    steady, lively = measures("steady"), measures("lively")
    assert steady[0] == 0 and lively[0] > 0.002
    assert np.all(lively[1:] > steady[1:] * (10, 1.3, 2))


def test_the_pelvis_takes_part_of_the_trunk_s_lean():
    truth = simulate(replace(LIVELY, habits=(("no_hands", 4, 9),))).truth()
    pelvis_rad, trunk_rad = (orientation(truth, name).as_euler("YXZ")[:, 0] for name in ("pelvis", "trunk"))
    assert 0.3 < np.polyfit(trunk_rad, pelvis_rad, 1)[0] < 0.7


@pytest.mark.parametrize(
    "spec",
    [replace(RIGID, course="trainer", habits=(("no_hands", 2, 9),), duration_s=5), WALKING],
    ids=["riding", "walking"],
)
def test_imus_strapped_on_anyhow_read_the_true_motion(spec):
    """Dead reckoning over the whole ride, which checks each block's join too."""
    ride = simulate(replace(spec, mountings=False, imu_rate_hz=400, imus=("pelvis", "left_thigh", "right_foot")))
    truth = ride.truth()
    assert {(imu.xyz, imu.rpy_deg) for imu in ride.rig.imus.values()} == {(None, None)}
    foot = orientation(truth, "right_thigh") * about_y(truth["right_knee_deg"] - truth["right_ankle_deg"])
    trues = orientation(truth, "pelvis"), orientation(truth, "left_thigh"), foot
    for name, true, (time_s, values) in zip(ride.spec.imus, trues, samples(ride, *ride.spec.imus), strict=True):
        imu = ride.true_rig.imus[name]
        mounting = Rotation.from_euler("xyz", imu.rpy_deg, degrees=True)
        middles_s = np.arange(4, 4 * (len(true) - 2)) / 400 + 1 / 800
        gyro, accel = (mounting.apply(part) for part in np.hsplit(CubicSpline(time_s, values)(middles_s), 2))
        path = list(accumulate(Rotation.from_rotvec(gyro / 400).as_matrix(), np.matmul, initial=true[1].as_matrix()))
        assert np.degrees((true[-2].inv() * Rotation.from_matrix(path[-1])).magnitude()) < 0.3, name
        if name == "pelvis":
            steps_m_s = (np.einsum("nij,nj->ni", np.add(path[1:], path[:-1]) / 2, accel) - (0, 0, 9.81)) / 400
            velocity_m_s = np.gradient(place_m(truth, "pelvis_{}_m") + true.apply(imu.xyz), 0.01, axis=0)
            assert steps_m_s.sum(axis=0) == pytest.approx(velocity_m_s[-2] - velocity_m_s[1], abs=0.03)


def test_a_walker_plants_each_foot_and_ends_up_seated():
    ride = simulate(WALKING)
    truth = ride.truth()
    pelvis_m = place_m(truth, "pelvis_{}_m")
    assert np.linalg.norm(np.diff(pelvis_m[:800, :2], axis=0), axis=1).sum() > 4
    assert pelvis_m[-1] == pytest.approx(np.multiply(ride.rig.rider.hip, (1, 0, 1)))
    assert [(truth[name][790], truth[name][1200]) for name in OFF_COLUMNS] == [(1, 0)] * 5
    for side in SIDE_SIGNS:
        foot_m = limb_ends_m(ride, truth, side)[0][:700]
        assert 0.55 < np.mean(np.linalg.norm(np.diff(foot_m, axis=0), axis=1) < 0.0005) < 0.7


def test_a_strap_slips_at_its_time_and_nothing_else_does():
    spec = replace(RIGID, duration_s=4, forces=False)
    rides = simulate(spec), simulate(replace(spec, slips=(("left_thigh", 2, 25),)))
    ((time_s, firm), (_, other)), ((_, slipped), (_, same)) = (
        samples(ride, "left_thigh", "left_shank") for ride in rides
    )
    assert np.array_equal(other, same) and firm[time_s < 1.9] == pytest.approx(slipped[time_s < 1.9], abs=1e-6)
    turn, _ = Rotation.align_vectors(firm[time_s > 2.5, :3], slipped[time_s > 2.5, :3])
    assert np.degrees(turn.magnitude()) == pytest.approx(25, abs=0.1)


def test_the_choice_of_sensors_changes_nothing_else():
    few = simulate(replace(LIVELY, duration_s=1, imus=("left_shank", "trunk"), encoders=False, forces=False))
    every = simulate(replace(LIVELY, duration_s=1))
    assert {event.source for event in few.events()} == {"left_shank", "trunk"}
    assert np.array_equal(samples(few, "left_shank")[0][1], samples(every, "left_shank")[0][1])


def test_any_segment_can_carry_a_dot_that_the_camera_sees():
    for dots in (DOTS, ("left_foot", "trunk")):
        ride = simulate(replace(LIVELY, camera="dots", dots=dots, duration_s=3, habits=(("no_hands", 1, 9),)))
        truth = ride.truth_dots()
        true_px = {(round(row[0], 3), row[1]): row[2:4] for row in zip(*truth.values(), strict=True)}
        seen = [
            (e.sample.time_s, dot) for e in ride.events() if e.source == "dots" for dot in e.sample.dots if dot.name
        ]
        assert {dot.name for _, dot in seen} == set(dots)
        for time_s, dot in seen:
            assert (dot.u_px, dot.v_px) == pytest.approx(true_px[round(time_s, 3), dot.name], abs=1.5)


def test_a_raised_saddle_straightens_the_same_rider_s_knee():
    before = simulate(replace(LIVELY, setup="tape", duration_s=120))
    again = simulate(replace(before.spec, noise_seed=1))
    after = simulate(replace(again.spec, saddle_change_m=0.01))
    assert (again.rig, again.true_rig) == (before.rig, before.true_rig)
    assert not np.allclose(*(ride.truth(5, 6)["pelvis_x_m"] for ride in (before, again)), atol=0.001)
    for old, new in ((before.rig, after.rig), (before.true_rig, after.true_rig)):
        assert np.linalg.norm(np.subtract(new.rider.hip, old.rider.hip)) == pytest.approx(0.01, abs=2e-4)
        assert replace(new, seat=old.seat, bicycle=old.bicycle, rider=replace(new.rider, hip=old.rider.hip)) == old
    first, second, raised = (np.percentile(ride.truth()["left_knee_deg"], 10) for ride in (before, again, after))
    assert abs(second - first) < 0.6 and 2 < second - raised < 6


def test_the_demo_shows_habits_within_its_20_seconds():
    truth = simulate(demo_spec(raw=False, seconds=20)).truth()
    assert truth["standing"].max() == truth["right_hand_off"].max() == 1
    assert np.ptp(truth["left_grip_z_m"]) > 0.09
    late = simulate(demo_spec(raw=False)).starting_at(100.0).truth(86_000, 86_080)
    assert late["left_foot_off"].max() == 1 and late["time"][0] == 86_100
