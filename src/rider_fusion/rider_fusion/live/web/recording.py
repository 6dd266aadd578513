"""Recordings that the page starts: the ordinary recorder, in a process and a new folder of its own."""

import contextlib
import itertools
import time
from dataclasses import replace
from pathlib import Path

from rider_fusion.live.process import Process
from rider_fusion.live.supervisor import Supervisor
from rider_model.errors import InputError


class PageRecording:
    """Call it from one thread, and `poll` often. It belongs to the node, so it goes on when the phone goes away."""

    def __init__(self, parent: Path, recorder: Process) -> None:
        self._parent, self._recorder = parent, recorder
        self._supervisor: Supervisor | None = None
        self.folder: Path | None = None  # while it records
        self.outcome = ""  # of the last one

    def start(self) -> str:
        if self.folder:
            raise InputError(f"Already recording into {self.folder}.")
        folder = new_ride_folder(self._parent)
        parameters = dict(self._recorder.parameters, out=str(folder), resume=True)
        self._supervisor = Supervisor([replace(self._recorder, parameters=parameters)]).__enter__()
        self.folder, self.outcome = folder, ""
        return f"Recording into {folder}."

    def stop(self, lost_messages: int = 0) -> str:
        if not (self._supervisor and self.folder):
            raise InputError("Nothing is being recorded from this page.")
        self._supervisor.__exit__()
        folder, self._supervisor, self.folder = self.folder, None, None
        with contextlib.suppress(OSError):
            folder.rmdir()  # only if it is empty
        if size_bytes := sum(path.stat().st_size for path in folder.glob("*.mcap")):
            self.outcome = f"Saved {folder} ({size_bytes / 1e6:.1f} MB)."
            self.outcome += f" {lost_messages} messages were lost." if lost_messages else ""
        else:
            self.outcome = "Nothing was recorded."
        return self.outcome

    def poll(self) -> None:
        if self._supervisor and self._supervisor.poll() is not None:
            self.outcome = f"The recorder gave up; the terminal says why. {self.stop()}"


def new_ride_folder(parent: Path) -> Path:
    name = time.strftime("ride-%Y%m%d-%H%M%S")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise InputError(f"Cannot record into {parent}: {error.strerror}. Start from another folder.") from error
    return folder
