"""Encoders under the names that a URDF or a logger gives them."""

import math

import numpy as np
import pytest

from rider_io.bags import cdr
from rider_io.tables import TableOptions
from rider_io.tables.loads import read_encoders

NAN = math.nan


@pytest.mark.parametrize(
    ("names", "angles_rad", "unplaced"),
    [
        ("crank_joint steering rear_wheel", [1, 2, 3], ""),
        ("bike/rearWheelJoint bike/CRANK_JOINT bike_steer_joint front_wheel_joint", [2, 3, 1], "front_wheel_joint"),
        ("left_crank right_crank wheel", [2, NAN, 3], "left_crank"),
        ("crank_a crank_b steering_wheel", [NAN, 3, NAN], "crank_a crank_b"),
        ("crank_target crank pedals", [2, NAN, NAN], "crank_target pedals"),
    ],
)
def test_joints_are_placed_only_where_their_name_is_clear(tmp_path, names, angles_rad, unplaced):
    names, nothing = names.split(), np.zeros(0)
    positions = np.arange(1.0, len(names) + 1)
    sample = cdr.decode_encoders(
        cdr._serialize(cdr.JOINT_STATE, cdr._header(1, ""), names, positions, nothing, nothing)
    )
    np.testing.assert_array_equal(sample.angles_rad, angles_rad)
    assert sample.unplaced == tuple(unplaced.split())

    header = ",".join(["time", *(f"{name} (rad)" for name in names), "crank_joint velocity"])
    rows = [[time_s, *positions, 9] for time_s in (0, 0.01, 0.02)]
    np.savetxt(tmp_path / "angles.csv", rows, "%g", ",", header=header, comments="")
    np.testing.assert_array_equal(read_encoders(tmp_path / "angles.csv", TableOptions()).values[0], angles_rad)
