"""The gyro_bridge node: IMUs and encoders in, one aligned frame per tick out."""

import math
import sys
from typing import Any

from rider_fusion_msgs import msg

from gyro_bridge.aligner import Aligner
from gyro_bridge.drivers import drivers_for
from rider_devices.driver import Delivery
from rider_devices.restarts import RestartDetector
from rider_model.errors import Notice
from rider_model.samples import IMUS, TICK_S
from rider_ros import names
from rider_ros.messages import frame_imus, frame_message
from rider_ros.node import run_node
from rider_ros.sensor_node import SensorNode
from rider_ros.zeros import keep_zeros


class GyroBridge(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("gyro_bridge", **options)
        self._aligner, self._imus = Aligner(self.rig), frame_imus(self.rig.imus)
        self._frames = self.publisher(msg.InertialFrame, names.INERTIAL_FRAME, depth=200)
        self._message = msg.InertialFrame()
        self.read_sensors((*IMUS, "encoders"), drivers_for, TICK_S)
        self._zeros = keep_zeros(self, "encoders", self._aligner.set_zero)
        kept = self._zeros.file
        self._restarts = RestartDetector(kept.board_clock if kept and kept.zeros else None)
        self.calibration_service("zero_encoders", "encoders", self._zero_encoders)

    def on_samples(self, deliveries: list[Delivery], now_s: float) -> None:
        deliveries = [item for item in deliveries if self._has_known_zero(item)]
        frames = [frame for item in deliveries for frame in self._aligner.add(item.source, item.sample, item.arrival_s)]
        for frame in frames + self._aligner.poll(now_s):
            self._frames.publish(frame_message(frame, self._imus, self._message))

    def awaited(self) -> tuple[str, float]:
        return self._aligner.awaited()

    def take_notices(self) -> list[Notice]:
        return self._aligner.take_notices() + self._zeros.take_notices() + super().take_notices()

    def status_values(self) -> dict[str, object]:
        values = super().status_values()
        for key, health in self._aligner.health().items():
            summary = f"{health.rate_hz:.0f} Hz, {health.lost_share:.0%} lost, {health.duplicates} duplicates"
            values[key] = "silent" if health.silent else summary
        return values

    def close(self) -> None:
        super().close()
        self._zeros.save_board_clock()

    def _zero_encoders(self) -> str:
        return f"Zeroed. {self._zeros.take(self._aligner.zeroing_offsets_deg(), self.now_s())}"

    def _has_known_zero(self, item: Delivery) -> bool:
        """False until it is clear whether the zeros from an earlier run have outlived the microcontroller's."""
        if item.source != "encoders" or math.isnan(item.device_time) or not self._zeros.unindexed:
            return True
        running = self._restarts.decided
        if self._restarts.restarted(item.sample.time_s, item.device_time):
            self._zeros.lose_unindexed(item.arrival_s if running else None)
        if self._restarts.decided:
            self._zeros.set_board_clock((item.sample.time_s, item.device_time))
        return self._restarts.decided


def main() -> int:
    return run_node(GyroBridge)


if __name__ == "__main__":
    sys.exit(main())
