"""Write a simulated ride as a folder: a bag, the rig files and the truth."""

import math
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from rider_io.output import new_folder
from rider_io.ride_writer import RideWriter
from rider_model.errors import InputError
from rider_model.rig_file import dump_rig
from rider_sim.ride import Ride, Table

PIECE_S = 60
IMU_HEADER = "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s2),ay (m/s2),az (m/s2)\n"


def write_ride(ride: Ride, folder: str | Path, progress: bool = False, tables: bool = False) -> None:
    """With `tables`, each IMU's samples are also written as a logger would, to NAME.csv."""
    if ride.spec.camera == "dots":
        raise InputError(f"{folder}: a bag holds pictures, not dots. Simulate with the camera jpeg, raw or none.")
    bar = tqdm(total=round(ride.spec.duration_s), unit="s", disable=None if progress else True)
    with new_folder(folder) as scratch, bar, ExitStack() as stack:
        files = {name: stack.enter_context((scratch / f"{name}.csv").open("w")) for name in ride.rig.imus if tables}
        (scratch / "rig.yaml").write_text(dump_rig(ride.rig), encoding="utf-8")
        (scratch / "true_rig.yaml").write_text(dump_rig(ride.true_rig), encoding="utf-8")
        with RideWriter(scratch / "bag", ride.rig) as bag:
            for event in ride.events():
                bag.write(event)
                if file := files.get(event.source):
                    row = event.sample.time_s, *event.sample.gyro_rad_s, *event.sample.accel_m_s2
                    file.write(IMU_HEADER * (not file.tell()) + ",".join(f"{value:.6f}" for value in row) + "\n")
                if event.arrival_s - ride.spec.start_s >= bar.n + 1:
                    bar.update()
        for begin_s in range(0, math.ceil(ride.spec.duration_s), PIECE_S):
            append_rows(scratch / "truth.csv", ride.truth(begin_s, begin_s + PIECE_S))
            if ride.rig.camera:
                append_rows(scratch / "truth_dots.csv", ride.truth_dots(begin_s, begin_s + PIECE_S))


def append_rows(path: Path, table: Table) -> None:
    """Add a piece of `Ride.truth` or `Ride.truth_dots` to a CSV file, so that memory stays flat."""
    line = ",".join("%.6f" if column.dtype.kind == "f" else "%s" for column in table.values()) + "\n"
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    with path.open("a", encoding="utf-8") as file:
        header = "" if file.tell() else ",".join(table) + "\n"
        file.write(header + "".join(line % row for row in rows))
