"""Standing, stops, hands off and sliding are ordinary riding: on the synthetic reference rides."""

from dataclasses import replace

import numpy as np
import pytest

from force_seat.seat import SOURCES, SeatModel
from rider_io.ride import read_ride
from rider_model.rig_file import load_rig


@pytest.mark.parametrize(("name", "changes"), [("lively", 0), ("habits", 4), ("trainer_imus", 2)])
def test_seated_follows_the_truth_with_no_warning(shared, name, changes):
    folder = shared / "rides" / name
    rig = replace(load_rig(folder / "rig_full.yaml"), imus={}, camera=None, dots={}, encoders=None)
    model, events = SeatModel(rig), read_ride(folder / "bag", rig)
    loads = [load for event in events if event.source in SOURCES for load in model.add(event.source, event.sample)]
    with (folder / "truth.csv").open() as file:
        columns = next(file).strip().split(",")
        truth = np.loadtxt(file, delimiter=",", usecols=(0, columns.index("standing"))).T
    standing, seated = np.interp([load.time_s for load in loads], *truth), np.array([load.seated for load in loads])
    assert not model.take_notices() and not any(load.saturated for load in loads)
    assert seated[standing < 0.05].all() and not seated[standing > 0.95].any()
    assert np.count_nonzero(np.diff(seated)) == changes and np.mean(seated == (standing < 0.5)) > 0.988
