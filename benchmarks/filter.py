"""The pose filter alone on one core, late pictures included, beside a dense filterpy EKF of the same size."""

import time

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from threadpoolctl import threadpool_limits

from ekf_pose.estimator import Estimator
from rider_fusion.analysis.pipeline import Pipeline
from rider_sim.ride import RideSpec, simulate

RIDE_S, PEER_S, PICTURES_HZ = 30.0, 3.0, 16


class Recorder:
    """Stands where the estimator would, to take down its calls."""

    def __init__(self):
        self.calls = []

    def expected_dots(self):
        return None

    def __getattr__(self, name):
        return lambda sample: self.calls.append((name, sample))


def ours(rig, calls):
    estimator = Estimator(rig)
    began_s = time.perf_counter()
    for name, sample in calls:
        getattr(estimator, name)(sample)
    return RIDE_S / (time.perf_counter() - began_s), estimator.model


def peer(states, rows, predictions_hz):
    """Only its algebra: the Jacobians are given, and no pose is worked out."""
    random, ekf = np.random.default_rng(0), ExtendedKalmanFilter(states, rows)
    ekf.F, jacobian = np.eye(states) + random.normal(0, 1e-3, (states, states)), random.normal(size=(rows, states))
    began_s = time.perf_counter()
    for _ in range(round(PEER_S * PICTURES_HZ)):
        for _ in range(round(predictions_hz / PICTURES_HZ)):
            ekf.predict()
        ekf.update(random.normal(size=(rows, 1)), lambda x: jacobian, lambda x: jacobian @ x)
    return PEER_S / (time.perf_counter() - began_s)


def main():
    ride = simulate(RideSpec(duration_s=RIDE_S, camera="dots", moving_start=True))
    pipeline = Pipeline(ride.rig)
    pipeline.estimator = recorder = Recorder()
    for event in ride.events():
        pipeline.add(event)
    with threadpool_limits(1):
        runs = [ours(ride.rig, recorder.calls) for _ in range(3)]
        speed, model = np.median([run[0] for run in runs]), runs[0][1]
        states, rows = model.state.size, len(model.group_of_row)
        print(f"{states} states, up to {rows} rows. Times real time (median of 3):")
        print(f"  ekf_pose, a pose every 10 ms       {speed:6.1f}   (target 30)")
        for rate_hz in (100, PICTURES_HZ):
            times = np.median([peer(states, rows, rate_hz) for _ in range(3)])
            print(f"  filterpy, predicting at {rate_hz:3} Hz     {times:6.1f}")


if __name__ == "__main__":
    main()
