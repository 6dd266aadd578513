from dataclasses import replace

import numpy as np
import pytest

from force_seat.seat import SOURCES, SeatModel
from gyro_bridge.aligner import Aligner
from rider_io.ride import read_ride
from rider_model.rig_file import load_rig
from rider_model.samples import IMUS


def test_the_ride_with_faults_loses_only_its_outage(shared):
    rig = replace(load_rig(shared / "rides/faults/rig.yaml"), camera=None, dots={})
    aligner, seat, frames, loads = Aligner(rig), SeatModel(rig), [], []
    for event in read_ride(shared / "rides/faults/bag", rig):
        frames += aligner.poll(event.arrival_s)
        if event.source in SOURCES:
            loads += seat.add(event.source, event.sample)
        elif event.source == "encoders":
            aligner.add_encoders(event.sample, event.arrival_s)
        else:
            aligner.add_imu(event.source, event.sample, event.arrival_s)
    final = {tick.time_s: tick for frame in frames for tick in (*frame.revised, frame)}
    assert np.diff(list(final)) == pytest.approx(0.01, abs=1e-6)
    missing_s = np.isnan([tick.gyro_rad_s[:, 0] for tick in final.values()]).sum(axis=0) / 100
    assert missing_s[[name in rig.imus for name in IMUS]] == pytest.approx(
        [2.0 * (name == "left_thigh") for name in IMUS if name in rig.imus], abs=0.05
    )
    assert [notice.source for notice in aligner.take_notices() if "NaN" not in notice.message] == ["imus.left_thigh"]
    assert len(loads) == pytest.approx(len(frames) / 2, abs=2) and not seat.take_notices()
    assert all(load.seated and np.isfinite([*load.trunk_torque_nm, *load.pressure_centre_m]).all() for load in loads)
