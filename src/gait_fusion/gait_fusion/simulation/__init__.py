"""Simulated gait with its truth, for tests and benchmarks.

One IMU model and one set of files serve three motions, each true in what its method measures: `leg` has a knee that is
no perfect hinge, `walker` has feet that rest and turn, and `planar` has a whole body whose joint angles are known.
"""
