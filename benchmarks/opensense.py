"""OpenSense's inverse kinematics for wearable_accuracy.py, in a process of its own: OpenSim's CasADi clashes with ours.

The working folder has rider.osim, and given.npz with each body's orientation (xyzw). It gets solved.npz, alike.
"""

from pathlib import Path

import numpy as np
import opensim

opensim.Logger.setLevelString("error")
given = dict(np.load("given.npz"))
lines = ["DataType=Quaternion", "version=3", "endheader", "\t".join(["time", *(f"{name}_imu" for name in given)])]
for index, row in enumerate(np.roll(np.stack(list(given.values()), axis=1), 1, axis=2).tolist()):
    lines.append("\t".join([str(index), *(",".join(map(repr, wxyz)) for wxyz in row)]))
Path("imus.sto").write_text("\n".join(lines) + "\n")

# The mountings are taken out of the orientations already, so each IMU lies square on its body.
model = opensim.Model("rider.osim")
for name in given:
    body = model.updBodySet().get(name)
    body.addComponent(opensim.PhysicalOffsetFrame(f"{name}_imu", body, opensim.Transform()))
model.finalizeConnections()
model.printToXML("with_imus.osim")

tool = opensim.IMUInverseKinematicsTool()
tool.set_model_file("with_imus.osim")
tool.set_orientations_file("imus.sto")
tool.setEndTime(len(lines))  # the rows are a second apart, and the default stops at 2 s
tool.set_results_directory(".")
tool.set_report_errors(False)
tool.run(False)

motion, state = opensim.TimeSeriesTable("ik_imus.mot"), model.initSystem()
coordinates = [model.getCoordinateSet().get(name) for name in motion.getColumnLabels()]
solved = {name: [] for name in given}
for row in np.radians(motion.getMatrix().to_numpy()):  # this garbles the slides, which turn nothing
    for coordinate, value in zip(coordinates, row, strict=True):
        coordinate.setValue(state, value, False)
    model.realizePosition(state)
    for name, rows in solved.items():
        wxyz = model.getBodySet().get(name).getRotationInGround(state).convertRotationToQuaternion()
        rows.append([wxyz.get(index) for index in (1, 2, 3, 0)])
np.savez("solved.npz", **solved)
