"""`make demo`: the real graph on a simulated ride, scored against its truth."""

import argparse
import math
import os
import sys
import time
from pathlib import Path

import numpy as np
from rider_fusion_msgs import msg

from rider_fusion.analysis.comparison import compare_to_truth
from rider_fusion.analysis.processing import process_bag
from rider_fusion.live import graph
from rider_fusion.live.monitor_node import Monitor
from rider_fusion.live.process import RESPAWN_DELAY_S
from rider_fusion.live.supervisor import Supervisor
from rider_fusion.report import write_report
from rider_fusion.report.animation import write_animation
from rider_fusion.results import ResultWriter, load_result
from rider_io.output import require_free_folder
from rider_model.errors import InputError
from rider_model.pose import HINGES, RiderPose
from rider_model.samples import TICK_S
from rider_ros import environment
from rider_ros.messages import pose_from
from rider_ros.node import spin
from rider_sim.demo import demo_rig

SECONDS = 8, 600
FEWEST_POSES = 600  # the first 5 s are not scored


class _Truth:
    """The hinge angles of a truth.csv that is still growing."""

    def __init__(self, path: Path) -> None:
        self._path, self._offset = path, 0
        self._columns: list[int] = []
        self._rows: dict[int, list[float]] = {}

    def hinges_deg(self, time_s: float) -> list[float] | None:
        if self._path.is_file():
            with self._path.open("rb") as file:
                file.seek(self._offset)
                text = file.read()
            whole = text[: text.rfind(b"\n") + 1]
            self._offset += len(whole)
            for cells in (line.split(",") for line in whole.decode().splitlines()):
                if self._columns:
                    self._rows[round(float(cells[0]) / TICK_S)] = [float(cells[index]) for index in self._columns]
                else:
                    self._columns = [cells.index(f"{name}_deg") for name in HINGES]
        return self._rows.get(round(time_s / TICK_S))


class _Scorer(Monitor):
    def __init__(self, supervisor: Supervisor, writer: ResultWriter, truth: Path) -> None:
        super().__init__()
        self._supervisor, self._writer, self._truth = supervisor, writer, _Truth(truth)
        self.every(RESPAWN_DELAY_S, self._supervise)

    def on_pose(self, message: msg.RiderPose) -> None:
        super().on_pose(message)
        self._writer.add_pose(pose_from(message))

    def describe(self, pose: RiderPose) -> str:
        true_deg = self._truth.hinges_deg(pose.time_s)
        error_deg = np.abs(np.degrees(pose.hinges_rad) - true_deg).mean() if true_deg else math.nan
        return (f"hinge error {error_deg:4.1f} deg  " if math.isfinite(error_deg) else "") + super().describe(pose)

    def _supervise(self) -> None:
        self.finished = self._supervisor.poll() is not None


def demo(out: Path, seconds: float, rviz: bool) -> None:
    if not SECONDS[0] <= seconds <= SECONDS[1]:
        raise InputError(f"--seconds is {seconds:g}. Choose from {SECONDS[0]} to {SECONDS[1]}.")
    require_free_folder(out)
    environment.isolate()
    rig, truth = demo_rig(raw=False), out / "truth.csv"
    processes = graph.sim(seconds, record=str(out / "bag"), rviz=rviz, truth_folder=str(out), web=True, paced=True)
    print(f"Starting {', '.join(process.executable for process in processes)}", end=" ")
    print(f"in ROS domain {os.environ['ROS_DOMAIN_ID']}, for a ride of {seconds:g} s. Ctrl-C ends it early.")
    print("Angles are in degrees." + ("" if rviz else " RViz is not opened: it needs rviz2 and a screen."), flush=True)
    with ResultWriter(out / "live", rig, {"bag": "live", "method": "fused", "smooth": False}) as writer:
        with Supervisor(processes) as supervisor:
            spin(lambda: _Scorer(supervisor, writer, truth), ros_arguments=[])
        if writer.rows < FEWEST_POSES:
            raise InputError(f"the ride ended after {writer.rows} poses, too few to score. See the lines above.")
    live = load_result(out / "live")
    print(f"\nThe live pose against the simulator's truth (synthetic):\n{compare_to_truth(live, truth)}\n", flush=True)
    animation = write_animation(live, out / "animation.gif")
    print("Processing the recorded bag, as `rider-fusion process` and `report` do.", flush=True)
    process_bag(out / "bag", rig, out / "result", progress=True)
    report = write_report(load_result(out / "result"), title="Simulated ride")
    print(f"\nBag:       {out / 'bag'}\nAnimation: {animation}\nReport:    {report}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="make demo", description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="the length of the ride (default: 20)")
    parser.add_argument("--out", type=Path, help="a new folder (default: out/demo-DATE-TIME)")
    parser.add_argument("--no-rviz", action="store_true", help="do not open RViz")
    arguments = parser.parse_args()
    screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    rviz = bool(screen and graph.rviz_program() and not arguments.no_rviz)
    try:
        demo(arguments.out or Path("out", time.strftime("demo-%Y%m%d-%H%M%S")), arguments.seconds, rviz)
    except (InputError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
