"""Write one MCAP file with the `mcap` library, so that it survives a kill and a full disk.

The library cannot carry on after a failed write. So it writes into memory, and whole chunks go from there to the file.
"""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcap.writer import CompressionType, Writer

from rider_model import __version__

CHUNK_BYTES = 2**20


class _Spool:
    """The library's stream. `flush` appends all of its bytes to the file, or raises OSError and keeps them all."""

    def __init__(self, path: Path) -> None:
        self.file = path.open("xb", buffering=0)
        self.stored_bytes = 0
        self._waiting = bytearray()

    def write(self, data: bytes) -> None:
        self._waiting += data

    def tell(self) -> int:
        return self.stored_bytes + len(self._waiting)

    def flush(self) -> None:
        try:
            rest = memoryview(self._waiting)
            while rest:
                rest = rest[self.file.write(rest) :]
        except OSError:
            self._waiting = bytearray(self._waiting)  # the traceback still holds a view, which forbids resizing
            self.file.truncate(self.stored_bytes)
            self.file.seek(self.stored_bytes)
            raise
        self.stored_bytes, self._waiting = self.tell(), bytearray()


class McapWriter:
    def __init__(self, path: Path, compress: bool) -> None:
        self.path = path
        self.counts: Counter[str] = Counter()  # by topic, of the messages that are in the file
        self.total = 0
        self.span_ns: tuple[int, int] | None = None
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._waiting: list[tuple[str, int]] = []  # topic and time of the messages that are not in the file yet
        self._waiting_bytes = 0
        self._fault: OSError | None = None
        self._spool = _Spool(path)
        compression = CompressionType.ZSTD if compress else CompressionType.NONE
        stream: Any = self._spool
        self._writer = Writer(stream, chunk_size=2 * CHUNK_BYTES, compression=compression)
        self._writer.start("ros2", f"rider_fusion {__version__}")
        try:
            self.flush()
        except OSError:
            self.abandon()
            path.unlink()
            raise

    @property
    def size(self) -> int:
        return self._spool.stored_bytes

    def add_channel(self, topic: str, type_name: str, definition: str, metadata: dict[str, str]) -> None:
        if type_name not in self._schemas:
            self._schemas[type_name] = self._writer.register_schema(type_name, "ros2msg", definition.encode())
        self._channels[topic] = self._writer.register_channel(topic, "cdr", self._schemas[type_name], metadata)

    def write(self, topic: str, time_ns: int, data: bytes | memoryview) -> None:
        """After an OSError, messages are refused with that error until `flush` succeeds."""
        if self._fault:
            raise OSError(self._fault.errno, self._fault.strerror)
        self._writer.add_message(self._channels[topic], time_ns, bytes(data), time_ns)
        self._waiting.append((topic, time_ns))
        self._waiting_bytes += len(data)
        if self._waiting_bytes >= CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """End the chunk, and hand it to the system."""
        try:
            self._writer.flush()
        except OSError as error:
            self._fault = error
            raise
        if self._waiting:
            self.counts.update(topic for topic, _ in self._waiting)
            self.total += len(self._waiting)
            times_ns = [*(time_ns for _, time_ns in self._waiting), *(self.span_ns or ())]
            self.span_ns = min(times_ns), max(times_ns)
        self._waiting, self._waiting_bytes, self._fault = [], 0, None

    def close(self, metadata: Mapping[str, dict[str, str]]) -> None:
        """Write the named metadata records, the summary and the footer."""
        with self._spool.file as file:
            self.flush()
            for name, entries in metadata.items():
                self._writer.add_metadata(name, entries)
            self._writer.finish()
            self._spool.flush()
            os.fsync(file.fileno())

    def abandon(self) -> None:
        self._spool.file.close()
