"""The gyro_bridge node: IMUs and encoders in, one aligned frame per tick out."""

import sys
from typing import Any

from rider_fusion_msgs import msg

from gyro_bridge.aligner import Aligner
from gyro_bridge.drivers import drivers_for
from rider_devices.driver import Delivery
from rider_model.errors import Notice
from rider_model.samples import IMUS
from rider_ros import names
from rider_ros.messages import frame_message
from rider_ros.node import run_node
from rider_ros.sensor_node import SensorNode

COLLECT_S = 0.0025


class GyroBridge(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("gyro_bridge", **options)
        self._aligner = Aligner(self.rig)
        self._frames = self.publisher(msg.InertialFrame, names.INERTIAL_FRAME, depth=200)
        self.calibration_service("zero_encoders", "encoders", self._zero_encoders)
        self.read_sensors((*IMUS, "encoders"), drivers_for, COLLECT_S)

    def on_samples(self, deliveries: list[Delivery], now_s: float) -> None:
        frames = [frame for item in deliveries for frame in self._aligner.add(item.source, item.sample, item.arrival_s)]
        for frame in frames + self._aligner.poll(now_s):
            self._frames.publish(frame_message(frame))

    def take_notices(self) -> list[Notice]:
        return self._aligner.take_notices() + super().take_notices()

    def status_values(self) -> dict[str, object]:
        values = super().status_values()
        for key, health in self._aligner.health().items():
            summary = f"{health.rate_hz:.0f} Hz, {health.lost_share:.0%} lost, {health.duplicates} duplicates"
            values[key] = "silent" if health.silent else summary
        return values

    def _zero_encoders(self) -> str:
        answer = self._aligner.zero_encoders()
        for driver in self.drivers:
            driver.protocol.zero_lost = False
        return answer


def main() -> int:
    return run_node(GyroBridge)


if __name__ == "__main__":
    sys.exit(main())
