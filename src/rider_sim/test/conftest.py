"""What the simulator's tests share."""

import numpy as np
import pytest


@pytest.fixture
def samples():
    """`samples(ride, *sources)` gives each source's stamps from the start and its readings, as arrays."""

    def read(ride, *sources):
        found = {source: [] for source in sources}
        for event in ride.events():
            if event.source in found:
                time_s, *values = vars(event.sample).values()
                found[event.source].append([time_s - ride.spec.start_s, *np.concatenate(values)])
        return [(np.array(rows)[:, 0], np.array(rows)[:, 1:]) for rows in found.values()]

    return read
