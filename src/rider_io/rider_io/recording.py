"""A bag that is written while the ride goes on, and survives a kill, a power cut and a full disk."""

import errno
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rider_io.bags.bag_writer import BagWriter
from rider_io.output import require_free_folder
from rider_io.topics import STORED_RIG, store_rig
from rider_model.errors import InputError, Level, Notice
from rider_model.rig import Rig

WRITE_PERIOD_S = 0.4  # bounds what a kill can lose
SYNC_PERIOD_S = 0.8  # with the above, bounds what a power cut can lose
MAX_WAITING_BYTES = 256 * 2**20
LOW_SPACE_S = 600.0
NOTICE_HOLD_S = 2.0


class Recording:
    """`add` never waits for the disk: one thread writes, and another makes the system commit what was written.

    With `resume`, a folder that holds an interrupted recording gains a further file.
    """

    def __init__(self, folder: Path, rig: Rig, rig_file: Path | None = None, resume: bool = False) -> None:
        self._folder = folder
        resumed = resume and all((folder / name).is_file() for name in (STORED_RIG, "bag_0.mcap"))
        try:
            if not resumed:
                require_free_folder(folder)
                folder.mkdir(parents=True, exist_ok=True)
                store_rig(folder, rig, rig_file)
            # Pictures dwarf the rest, and packing them costs much and gains little.
            self._bag = BagWriter(folder, compress=rig.camera is None)
        except OSError as error:
            raise InputError(f"{folder}: cannot record there: {error.strerror}. Choose another place.") from error
        self._waiting: deque[tuple[str, str, int, bytes]] = deque()
        # Each of these counters has one thread that changes it.
        self._taken = self._added_bytes = self._taken_bytes = self._refused = self._lost = 0
        self._fault, self._fault_s = "", 0.0
        self._last_look = time.monotonic(), 0
        self._stopping = threading.Event()
        self._threads = [self._repeat(WRITE_PERIOD_S, self._write), self._repeat(SYNC_PERIOD_S, self._bag.sync)]

    @property
    def messages(self) -> int:
        """Those that have reached the file."""
        return self._bag.count

    @property
    def lost(self) -> int:
        return self._refused + self._lost

    @property
    def size_bytes(self) -> int:
        return self._bag.size

    def add(self, topic: str, type_name: str, time_ns: int, data: bytes) -> None:
        if self._added_bytes - self._taken_bytes > MAX_WAITING_BYTES:
            self._refused += 1
            self._report("the disk is too slow. Record compressed pictures, or to a faster disk.")
            return
        self._added_bytes += len(data)
        self._waiting.append((topic, type_name, time_ns, data))

    def take_notices(self) -> list[Notice]:
        (since_s, since_bytes), self._last_look = self._last_look, (time.monotonic(), self._added_bytes)
        if self._fault and time.monotonic() - self._fault_s < NOTICE_HOLD_S:
            return [Notice(Level.ERROR, "recording", f"{self._folder}: {self._fault} {self.lost} messages are lost.")]
        with suppress(OSError):
            free_bytes = shutil.disk_usage(self._folder).free
            bytes_per_s = (self._added_bytes - since_bytes) / max(time.monotonic() - since_s, 1.0)
            if free_bytes < bytes_per_s * LOW_SPACE_S:
                text = f"{self._folder}: the disk will be full in {free_bytes / bytes_per_s:.0f} s. Free some space."
                return [Notice(Level.WARN, "recording", text)]
        return []

    def close(self) -> Notice:
        """Says what became of the recording."""
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        self._write()
        try:
            self._bag.close()
            ending = ""
        except OSError as error:
            ending = f" It could not be closed ({error.strerror}), but `rider-fusion process` and `play` read it."
        text = f"{self._folder} holds {self.messages} messages ({self.size_bytes / 1e6:.1f} MB)."
        if self.lost:
            text += f" {self.lost} were lost: {self._fault}"
        return Notice(Level.ERROR if self.lost or ending else Level.OK, "recording", text + ending)

    def _repeat(self, period_s: float, action: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            while not self._stopping.wait(period_s):
                self._attempt(action)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _write(self) -> None:
        self._attempt(self._bag.flush)  # what a full disk held back comes first
        for _ in range(len(self._waiting)):
            topic, type_name, time_ns, data = self._waiting.popleft()
            self._taken += 1
            self._taken_bytes += len(data)
            if topic not in self._bag.types:
                self._bag.add_topic(topic, type_name)
            try:
                self._bag.write(topic, time_ns, data)
            except OSError as error:
                self._report_error(error)
        self._attempt(self._bag.flush)
        self._lost = self._taken - self._bag.count

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except OSError as error:
            self._report_error(error)

    def _report_error(self, error: OSError) -> None:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            self._report("the disk is full. Free some space, and the recording carries on.")
        else:
            self._report(f"cannot write to the disk ({error.strerror}). Check that it is there and has room.")

    def _report(self, fault: str) -> None:
        self._fault, self._fault_s = fault, time.monotonic()
