"""Folders that last as long as a graph. Launch files import this, so it needs only the standard library."""

import atexit
import shutil
import tempfile
from pathlib import Path


def scratch_folder(purpose: str) -> Path:
    """Only this user can enter it, and it goes when this process ends."""
    folder = tempfile.mkdtemp(prefix=f"rider_fusion_{purpose}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
