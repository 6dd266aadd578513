"""Bicycle and base station in two network namespaces: the link drops, the recording goes on, and the view comes back.

    source scripts/env.sh && python scripts/two_machines.py

It needs `unshare`, `ip` and the right to make a user namespace. Both namespaces are new and reach nothing else, each
has its own shared memory, and they vanish with this script. The exit status is 0 if all went as it should, 1 if not,
and 2 if the namespaces cannot be made.
"""

import argparse
import contextlib
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rider_io.bags import cdr
from rider_io.bags.bag import Bag
from rider_ros import environment, names

BICYCLE, BASE = "192.0.2.1", "192.0.2.2"  # from the range that is set aside for examples
UNSHARE = ["unshare", "--user", "--map-root-user", "--net", "--mount"]
OWN_MACHINE = "mount -t tmpfs tmpfs /dev/shm && ip link set lo up"
RUN = [sys.executable, "-m", "rider_fusion", "run"]
DOWN_S = 10.0
PATIENCE_S = 120.0
# A busy machine may skip poses, which `process` makes good. A node that waited for the link would skip far more.
LONGEST_SILENCE_S = 3.0
LONGEST_GAPS_S = {"/imu/bicycle": 0.05, "/encoders": 0.05, f"/{names.POSE}": LONGEST_SILENCE_S}


@contextlib.contextmanager
def machine(command: list[str], peer: str) -> Iterator[subprocess.Popen[str]]:
    env = os.environ | {environment.PEERS_VARIABLE: peer}
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()


class View:
    """What the base station's monitor prints."""

    def __init__(self, base: subprocess.Popen[str]) -> None:
        self._lines: queue.Queue[str] = queue.Queue()
        threading.Thread(target=lambda: [self._lines.put(line) for line in base.stdout or ()], daemon=True).start()

    def shows(self, words: str, within_s: float) -> bool:
        end_s = time.monotonic() + within_s
        with contextlib.suppress(queue.Empty):
            while True:
                line = self._lines.get(timeout=max(end_s - time.monotonic(), 0))
                print(f"  base station | {line}", end="", flush=True)
                if words in line:
                    return True
        return False


def shell(line: str) -> None:
    subprocess.run(["sh", "-c", line], check=True)


def until_up(link: str) -> str:
    """A shell command that waits for the link, since Fast DDS looks at the interfaces only as it starts."""
    return f"timeout {PATIENCE_S} sh -c 'until ip link show {link} | grep -q state.UP; do sleep 0.1; done'"


def longest_gaps_s(bag: Path, start_s: float, end_s: float) -> dict[str, float]:
    """Between the stamps of what was recorded while the link was down; infinite if that was not kept up.

    On a busy machine the simulator falls behind the wall clock, so the span is taken by the times of recording.
    """
    rows: dict[str, list[tuple[float, float]]] = {topic: [] for topic in LONGEST_GAPS_S}
    with Bag(bag, print) as recording:
        for time_ns, topic, data in recording.messages(rows):
            if start_s <= time_ns / 1e9 <= end_s:
                rows[topic].append((time_ns / 1e9, cdr.decode_stamp(data)))
    gaps_s = {}
    for topic, times_s in rows.items():
        kept_up = np.diff([start_s, *(recorded_s for recorded_s, _ in times_s), end_s]).max() <= LONGEST_SILENCE_S
        gaps_s[topic] = float(np.diff(sorted(stamp_s for _, stamp_s in times_s)).max()) if kept_up else np.inf
    return gaps_s


def ride(bag: Path) -> bool:
    """This process is on the bicycle."""
    shell(OWN_MACHINE)
    joined = f"echo ready && read _ && ip address add {BASE}/24 dev base && ip link set base up && {until_up('base')}"
    base_command = ["unshare", "--net", "--mount", "sh", "-c", f'{OWN_MACHINE} && {joined} && exec "$@"', "sh"]
    with machine([*base_command, *RUN, "view"], peer=BICYCLE) as base:
        view = View(base)
        view.shows("ready", PATIENCE_S)
        shell(f"ip link add bicycle type veth peer name base netns {base.pid}")
        shell(f"ip address add {BICYCLE}/24 dev bicycle && ip link set bicycle up")
        print(file=base.stdin, flush=True)
        shell(until_up("bicycle"))
        with machine([*RUN, "sim", "--record", str(bag), "--results"], peer=BASE):
            if not all(view.shows("poses/s", PATIENCE_S) for _ in range(3)):
                print("The base station never saw the pose.")
                return False
            print(f"The link goes down for {DOWN_S:g} s.", flush=True)
            shell("ip link set bicycle down")
            dropped_s = time.time()
            while view.shows("", 0):  # what it printed before the drop says nothing about the drop
                pass
            lost = view.shows("no pose", DOWN_S)
            time.sleep(max(dropped_s + DOWN_S - time.time(), 0))
            lost &= not view.shows("poses/s", 0)
            print("The link is up again.", flush=True)
            shell("ip link set bicycle up")
            restored_s = time.time()
            back = view.shows("poses/s", PATIENCE_S)
            back_s = time.time() - restored_s
            view.shows("poses/s", 2.0)
    print(f"The view was lost while the link was down: {'yes' if lost else 'NO'}")
    print(f"The view came back: {f'after {back_s:.1f} s' if back else 'NO'}")
    gaps_s = longest_gaps_s(bag, dropped_s, restored_s)
    for topic, gap_s in gaps_s.items():
        print(f"Longest step between recorded stamps of {topic}: {1000 * gap_s:.0f} ms")
    return lost and back and all(gaps_s[topic] <= limit_s for topic, limit_s in LONGEST_GAPS_S.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--outer-network", help=argparse.SUPPRESS)
    arguments, network = parser.parse_args(), os.readlink("/proc/self/ns/net")
    if arguments.outer_network in (None, network):
        probe = [*UNSHARE, "sh", "-c", f"{OWN_MACHINE} && ip link add one type veth peer name other"]
        if not shutil.which("unshare") or subprocess.run(probe, check=False).returncode:
            print("Cannot make network namespaces here. Install iproute2, or run this as root.", file=sys.stderr)
            return 2
        os.execvp("unshare", [*UNSHARE, sys.executable, *sys.argv, f"--outer-network={network}"])
    os.environ.pop(environment.PROFILE_VARIABLE, None)
    with tempfile.TemporaryDirectory() as folder:
        return 0 if ride(Path(folder, "bag")) else 1


if __name__ == "__main__":
    sys.exit(main())
