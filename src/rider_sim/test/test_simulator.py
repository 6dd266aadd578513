"""The simulator against the rig file's conventions and the laws of motion."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rider_model import skeleton
from rider_model.errors import InputError
from rider_sim.forces import Forces, mass_parts
from rider_sim.motion import STEP_S, stretch
from rider_sim.ride import RideSpec, simulate
from rider_sim.scoring import orientation
from rider_sim.spec import COURSES
from rider_sim.style import made_up_motion

IDEAL = RideSpec(setup="exact", liveliness=0, sensor_errors=0, packet_loss=0, moving_start=True, camera="none")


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
def test_truth_keeps_feet_on_pedals_and_hands_on_the_bar(samples, course):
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


def test_gyros_integrate_to_the_truth(samples):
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


def test_a_turning_bicycle_leans_and_steers_into_the_turn(samples):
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


def test_force_sensors_agree_and_the_saddle_empties_when_standing(samples):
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


def test_starts_and_coasting(samples):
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
