"""The ekf_pose node in this process, on real ROS 2."""

from dataclasses import replace

import numpy as np
import pytest

from rider_model.errors import InputError
from rider_model.pose import Health
from rider_model.rig_file import dump_rig
from rider_model.rotations import from_rpy_deg
from rider_model.samples import IMUS, InertialFrame
from rider_model.typical_rig import Measurements, typical_rig

pytestmark = pytest.mark.ros
FULL_RIG = typical_rig(Measurements(height=1.8, mass=75, saddle_height=0.73, reach=0.6, drop=0.0))
RIG = replace(FULL_RIG, imus={"bicycle": FULL_RIG.imus["bicycle"]}, camera=None, dots={})


@pytest.fixture
def start(ros_context, tmp_path):
    from rclpy.parameter import Parameter

    from ekf_pose.node import EkfPose

    def make(rig=RIG, **parameters):
        (tmp_path / "rig.yaml").write_text(dump_rig(rig))
        given = {"rig": str(tmp_path / "rig.yaml"), **parameters}
        return EkfPose(context=ros_context, parameter_overrides=[Parameter(k, value=v) for k, v in given.items()])

    return make


def test_reset_starts_the_filter_again(start, spin_until):
    from rider_fusion_msgs import msg
    from std_srvs.srv import Trigger

    from rider_ros.messages import frame_message

    node, poses, ticks = start(), [], iter(range(1000, 100_000))
    frames = node.publisher(msg.InertialFrame, "rider/inertial")
    node.listen(msg.RiderPose, "rider/pose", poses.append)
    upright = np.tile(from_rpy_deg(RIG.imus["bicycle"].rpy_deg).T @ [0, 0, 9.81], (len(IMUS), 1))
    still = InertialFrame(0.0, np.zeros_like(upright), upright, np.zeros(3))
    node.every(0.002, lambda: frames.publish(frame_message(replace(still, time_s=next(ticks) / 100))))
    spin_until(node, lambda: poses and poses[-1].part_health[0] == Health.GOOD)
    assert poses[-1].hinge_names == ["roll"]
    assert poses[-1].hinge_angles[0] == pytest.approx(0, abs=0.01)

    client = node.create_client(Trigger, "ekf_pose/reset")
    spin_until(node, client.service_is_ready)
    answer, before = client.call_async(Trigger.Request()), len(poses)
    spin_until(node, lambda: node.status_values().get("roll reason") == "starting")
    spin_until(node, lambda: answer.done() and Health.STARTING in [pose.part_health[0] for pose in poses[before:]])
    assert answer.result().success
    for name in ("rig", "method", "display_rate"):
        assert node.describe_parameter(name).description
    node.destroy_node()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"method": "magic"}, "no method 'magic'"),
        ({"display_rate": 0.0}, "from 1 to 100"),
        ({"display_rate": "fast"}, "takes a value like 25.0"),
        ({"rig": replace(RIG, encoders=replace(RIG.encoders, topic="/joint_states"))}, "its own angles"),
    ],
)
def test_bad_parameters_are_refused(start, given, words):
    with pytest.raises(InputError, match=words):
        start(**given)
