"""Frees the processes that Fast DDS has left waiting for a dead one. This module imports only the standard library.

Fast DDS 2.14 makes a shared-memory file in steps: it creates it, sizes it, and marks it ready in its first word.
Whoever opens the file meanwhile waits for that mark with no time limit, holding locks that `take` and `publish` need.
So a process that is killed between the steps hangs all that later send to its port, and its own successor too.
"""

import contextlib
import os
import re
import sys
import threading
import time
from pathlib import Path

FOLDER = Path("/dev/shm")
ABANDONED_S = 2.0  # the steps take under a millisecond; after this long, Fast DDS too takes a lock's owner for dead
CHECK_PERIOD_S = 0.5
_SEGMENT = re.compile(r"fast(rtps|dds)_(port\d+|[0-9a-f]{16})")
_READY, _CORRUPTED = 2, 3  # Boost.Interprocess's states of a segment; 0 and 1 are unfinished


def release_abandoned(folder: Path = FOLDER) -> bool:
    """Mark each abandoned file as corrupted, at which those who wait give up and make a new one.

    Returns whether every file is now settled; one that is not is still too young to judge.
    """
    try:
        names = os.listdir(folder)
    except OSError:
        return True
    unsettled = [name for name in names if _SEGMENT.fullmatch(name) and not _settle(folder / name)]
    return not unsettled


def wait_until_settled() -> None:
    """Before a node starts: it would hang on what its predecessor left."""
    while not release_abandoned():
        time.sleep(CHECK_PERIOD_S / 10)


def keep_releasing() -> threading.Event:
    """Start a thread that does so until the returned event is set.

    This is for whatever supervises the nodes, since a node that hangs holds Python's lock and cannot free itself.
    """
    stopped = threading.Event()

    def release() -> None:
        while not stopped.wait(CHECK_PERIOD_S):
            release_abandoned()

    threading.Thread(target=release, daemon=True).start()
    return stopped


def _settle(path: Path) -> bool:
    # An error means that the file has gone, or is another user's.
    with contextlib.suppress(OSError), open(os.open(path, os.O_RDWR | os.O_NOFOLLOW), "r+b", buffering=0) as file:
        status = os.fstat(file.fileno())
        if status.st_uid == os.geteuid() and int.from_bytes(file.read(4), sys.byteorder) < _READY:
            if abs(time.time() - status.st_mtime) < ABANDONED_S:
                return False
            path.unlink()  # first, so that the name is free for those who wake
            os.pwrite(file.fileno(), _CORRUPTED.to_bytes(4, sys.byteorder), 0)
    return True
