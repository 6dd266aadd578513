"""The simulator's riders: habits, liveliness, walking, slipping straps and other sets of sensors."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from rider_model.samples import DOTS, IMUS
from rider_model.segments import SIDE_SIGNS, TABLE
from rider_sim.demo import demo_spec
from rider_sim.habits import HABITS
from rider_sim.ride import RideSpec, simulate
from rider_sim.scoring import orientation

LIVELY = RideSpec(rider="lively", moving_start=True, imus=IMUS, camera="none", packet_loss=0, duration_s=8)
RIGID = replace(LIVELY, rider="steady", setup="exact", liveliness=0, sensor_errors=0)
WALKING = replace(RIGID, course="trainer", moving_start=False, walking_s=12, duration_s=13, forces=False)
OFF_COLUMNS = ("standing", "left_hand_off", "right_hand_off", "left_foot_off", "right_foot_off")


def about_y(angle_deg):
    return Rotation.from_euler("y", angle_deg[:, None], degrees=True)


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


def test_the_crank_turns_back_and_a_stop_stops_everything(samples):
    ride = simulate(replace(RIGID, duration_s=16, habits=(("back_pedalling", 1, 4), ("right_foot_down", 9, 12))))
    (time_s, encoders_rad), (_, imu) = samples(ride, "encoders", "bicycle")
    crank_rad_s, wheel_rad_s = np.gradient(np.unwrap(encoders_rad[:, [0, 2]], axis=0), 0.01, axis=0).T
    assert crank_rad_s[200:300].max() < -3 and wheel_rad_s[200:300].min() > 9
    stopped = (time_s > 9.7) & (time_s < 11.3)
    assert np.ptp(encoders_rad[stopped], axis=0) == pytest.approx(0)
    assert imu[stopped, :3] == pytest.approx(0, abs=1e-6)
    assert min(crank_rad_s[-1], wheel_rad_s[-1]) > 5


def test_forces_follow_the_habits(samples):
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
def test_imus_strapped_on_anyhow_read_the_true_motion(samples, spec):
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


def test_a_strap_slips_at_its_time_and_nothing_else_does(samples):
    spec = replace(RIGID, duration_s=4, forces=False)
    rides = simulate(spec), simulate(replace(spec, slips=(("left_thigh", 2, 25),)))
    ((time_s, firm), (_, other)), ((_, slipped), (_, same)) = (
        samples(ride, "left_thigh", "left_shank") for ride in rides
    )
    assert np.array_equal(other, same) and firm[time_s < 1.9] == pytest.approx(slipped[time_s < 1.9], abs=1e-6)
    turn, _ = Rotation.align_vectors(firm[time_s > 2.5, :3], slipped[time_s > 2.5, :3])
    assert np.degrees(turn.magnitude()) == pytest.approx(25, abs=0.1)


def test_the_choice_of_sensors_changes_nothing_else(samples):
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
