"""The force_seat node: seat, load-cell and handlebar forces in, the rider's loads out."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

from rider_fusion_msgs import msg

from force_seat.drivers import drivers_for
from force_seat.seat import SOURCES, SeatModel
from force_seat.tuning import COLLECT_S, STALE_S
from rider_devices.driver import Delivery
from rider_model.errors import InputError, Notice
from rider_model.samples import LoadCellSample, SeatLoad, WrenchSample
from rider_model.zeros import Values
from rider_ros import names
from rider_ros.messages import load_message
from rider_ros.node import run_node
from rider_ros.sensor_node import SensorNode
from rider_ros.zeros import keep_zeros


class ForceSeat(SensorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("force_seat", **options)
        if self.rig.seat is None:
            raise InputError("the rig file has no `seat` section. Add one, or leave this node out.")
        self._model = SeatModel(self.rig)
        self._newest: SeatLoad | None = None
        self._newest_s = -math.inf  # on the steady clock
        self._loads = self.publisher(msg.SeatLoad, names.SEAT_LOAD, depth=200)
        self._message = msg.SeatLoad()
        self.read_sensors(SOURCES, drivers_for, COLLECT_S)
        self._zeros = keep_zeros(self, "forces", self._model.set_zero)
        self.calibration_service("tare", "seat", lambda: f"Tared. {self._take(self._model.unloaded_readings)}")
        self.calibration_service("calibrate_upright", "seat", lambda: f"Set. {self._take(self._model.upright_point)}")

    def on_samples(self, deliveries: list[Delivery], now_s: float) -> None:
        for item in deliveries:
            assert isinstance(item.sample, WrenchSample | LoadCellSample)
            for load in self._model.add(item.source, item.sample, item.overloaded):
                self._newest, self._newest_s = load, time.monotonic()
                self._loads.publish(load_message(load, self._message))

    def take_notices(self) -> list[Notice]:
        return self._model.take_notices() + self._zeros.take_notices() + super().take_notices()

    def status_values(self) -> dict[str, object]:
        values = super().status_values()
        if self._newest and time.monotonic() - self._newest_s < STALE_S:
            values |= {"seated": self._newest.seated, "saddle share": f"{self._newest.saddle_share:.0%}"}
        return values

    def _take(self, measure: Callable[[], dict[str, Values]]) -> str:
        """The model has no clock but its samples', so it cannot tell that its last second was long ago."""
        if time.monotonic() - self._newest_s > STALE_S:
            raise InputError("seat is silent, so nothing was changed. Check the sensor and try again.")
        return self._zeros.take(measure(), self.now_s())


def main() -> int:
    return run_node(ForceSeat)


if __name__ == "__main__":
    sys.exit(main())
