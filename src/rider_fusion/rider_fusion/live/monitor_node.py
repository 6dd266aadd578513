"""The monitor node: one line a second on the pose and on whatever the nodes warn of."""

import math
import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rider_fusion_msgs import msg

from rider_fusion.live.rviz_clock import RvizClock
from rider_model.pose import HINGES, PARTS, Health, RiderPose
from rider_ros import names
from rider_ros.messages import pose_from
from rider_ros.node import RiderNode, run_node

SHOWN = ("roll", "left_knee", "right_knee")


class Monitor(RiderNode):
    """It listens with best effort, so that a slow or broken link asks nothing of the bicycle."""

    def __init__(self, **options: Any) -> None:
        super().__init__("monitor", **options)
        self._count, self._counted_s = 0, time.monotonic()
        self._newest: msg.RiderPose | None = None
        self._warnings: dict[str, None] = {}
        self.listen(msg.RiderPose, names.POSE, self.on_pose)
        self.listen(DiagnosticArray, names.DIAGNOSTICS, self._on_diagnostics)
        self.every(1.0, self._print)
        if self.parameter("rviz", False, "Keep the node `rviz` on the clock of the graph, replayed or live."):
            RvizClock(self)

    def on_pose(self, message: msg.RiderPose) -> None:
        self._count, self._newest = self._count + 1, message

    def describe(self, pose: RiderPose) -> str:
        angles = dict(zip(HINGES, map(math.degrees, pose.hinges_rad), strict=True))
        words = [f"{name} {angles[name]:5.1f}" for name in SHOWN if math.isfinite(angles[name])]
        words.append(f"dots {pose.dots_used}")
        for state in (Health.STARTING, Health.DEGRADED):
            if parts := [part for part, health in zip(PARTS, pose.health, strict=True) if health == state]:
                words.append(f"{state.name.lower()}: {'all' if len(parts) == len(PARTS) else ' '.join(parts)}")
        return "  ".join(words)

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.level != DiagnosticStatus.OK and ": " not in status.name:
                self._warnings[f"{status.name}: {status.message}"] = None

    def _print(self) -> None:
        now_s = time.monotonic()
        rate_hz = self._count / (now_s - self._counted_s)
        line = f"{rate_hz:3.0f} poses/s  {self.describe(pose_from(self._newest))}" if self._newest else "no pose"
        print("\n    ".join([line, *self._warnings]), flush=True)
        self._count, self._counted_s, self._newest, self._warnings = 0, now_s, None, {}


def main() -> int:
    return run_node(Monitor)


if __name__ == "__main__":
    sys.exit(main())
