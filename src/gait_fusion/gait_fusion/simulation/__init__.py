"""Simulated gait with its truth, for tests and benchmarks.

There is one body, `walker`, which `footwork` makes walk, run or pedal. The rest only observes it: `imu`, the cameras of
`hall` and `side_view`, and `leg` and `planar`, which cut out what those two methods are given and should find.
"""
