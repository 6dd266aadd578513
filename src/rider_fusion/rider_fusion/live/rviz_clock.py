"""Keep an RViz on the clock of the graph that it watches."""

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.task import Future

from rider_ros.node import RiderNode

PERIOD_S = 0.5


class RvizClock:
    """Sets RViz's `use_sim_time` for as long as something publishes /clock.

    Without it, RViz refuses all TF after a replay has looped. With it and no /clock, markers never expire.
    """

    def __init__(self, node: RiderNode) -> None:
        self._node, self._client = node, node.create_client(SetParameters, "rviz/set_parameters")
        self._simulated = False  # as last asked of RViz, which starts on the wall clock
        self._call: Future | None = None
        node.every(PERIOD_S, self._check)

    def _check(self) -> None:
        simulated = self._node.count_publishers("/clock") > 0
        unanswered = self._call is not None and not self._call.done()
        if (simulated != self._simulated or unanswered) and self._client.service_is_ready():
            if self._call and unanswered:
                self._client.remove_pending_request(self._call)
            setting = Parameter("use_sim_time", value=simulated).to_parameter_msg()
            self._simulated = simulated
            self._call = self._client.call_async(SetParameters.Request(parameters=[setting]))
