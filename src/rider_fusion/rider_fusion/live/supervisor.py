"""Start a graph, keep it running and stop it, where `ros2 launch` is absent."""

import contextlib
import ctypes
import json
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import IO, Any

from rider_fusion.live.process import DRAIN_S, RESPAWN_DELAY_S, Exits, Process, Role
from rider_ros import environment, shared_memory

STOP_S = 10.0  # for the recorder to close its bag
_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


class Supervisor:
    """A context manager. Call `poll` often, and from the thread that entered it."""

    def __init__(self, graph: Sequence[Process], output: IO[Any] | None = None) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._graph, self._output = graph, output
        self._exits, self._gone = Exits(graph, time.monotonic()), set[str]()
        self._ends_s = 0.0

    def __enter__(self) -> "Supervisor":
        environment.prepare()
        self._stopped = shared_memory.keep_releasing()
        with contextlib.ExitStack() as stack:
            stack.push(self)
            for process in self._graph:
                self._start(process)
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.running.values():
            child.terminate()
        deadline_s = time.monotonic() + STOP_S
        for name, child in self.running.items():
            try:
                child.wait(max(deadline_s - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                self._say(f"{name} did not stop, and is killed.")
                child.kill()
                child.wait()
        self._stopped.set()

    def poll(self) -> int | None:
        """Bring back what has died. Returns the graph's exit status once it has ended."""
        if self._exits.status is not None:
            return self._exits.status if time.monotonic() >= self._ends_s else None
        for process in self._graph:
            status = self.running[process.executable].poll()
            if status is None or process.executable in self._gone:
                continue
            if text := self._exits.add(process, status, time.monotonic()):
                self._say(text)
            if self._exits.status is None and process.role is Role.WORKER:
                self._start(process)
            else:
                self._gone.add(process.executable)
        self._ends_s = time.monotonic() + DRAIN_S
        return None

    def _start(self, process: Process) -> None:
        # In a session of its own, Ctrl-C reaches a node once, through `__exit__`.
        self.running[process.executable] = subprocess.Popen(
            command(process),
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            start_new_session=True,
            preexec_fn=_stop_with_parent,
        )

    def _say(self, text: str) -> None:
        print(text, file=self._output or sys.stderr, flush=True)


def command(process: Process) -> list[str]:
    words = [sys.executable, "-m", "rider_ros.executables", process.module] if process.module else [process.executable]
    words += [*process.arguments, "--ros-args"]
    for name, value in process.parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]  # JSON is YAML, and keeps text as text
    return words


def run_graph(graph: Sequence[Process]) -> int:
    """Run until the ride ends, or until Ctrl-C."""
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGINT:  # nohup is obeyed
            signal.signal(number, lambda caught, _: stops.append(caught))
    with Supervisor(graph) as supervisor:
        print(f"Started {', '.join(supervisor.running)}. Ctrl-C stops them.", flush=True)
        while not stops:
            if (status := supervisor.poll()) is not None:
                return status
            time.sleep(RESPAWN_DELAY_S)
    return 0


def _stop_with_parent() -> None:
    """Nodes left behind by a killed supervisor would hold the devices and publish a second pose."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
