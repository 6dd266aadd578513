"""Read MCAP files, whole, cut short or damaged.

The libraries need the index at the end of the file, or drop the chunk that was being written. This reader hops from
record to record to make its own index, so a cut file gives the same messages in the same order as the whole one.
"""

import io
import struct
import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from rider_io.bags.mcap_format import BARE_END, CHUNK, FOOTER, MAGIC, MESSAGE, RECORD, Op
from rider_io.bags.storage import MAX_RECORD_BYTES, Message, Topic, Warn, absolute, count_topic
from rider_model.errors import InputError

LOOSE_BLOCK_BYTES = 2**20
LONGEST_WRITE_BYTES = 2**24  # of a recorder; more that cannot be read is damage, and not a write that was cut
PEEK_BYTES = RECORD.size + CHUNK.size


@dataclass
class _Block:
    """A chunk, or a run of messages that stand outside any chunk."""

    offset: int
    size: int
    first_ns: int
    last_ns: int
    is_chunk: bool
    counts: Counter[int] = field(default_factory=Counter)


class McapFile:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, int, str]] = {}
        self._blocks: list[_Block] = []
        self._damaged: set[int] = set()
        self._cut_offset: int | None = None  # where the complete records of a killed writer's file end
        self._file_size = path.stat().st_size
        with path.open("rb") as file:
            self._whole = self._scan(file)
            self._last_index = self._blocks[-1].counts.copy() if self._blocks else None
            for block in self._blocks:
                # The last chunk of a cut file may have lost part of its index.
                unsure = not self._whole and block is self._blocks[-1]
                if unsure or not block.counts or not self._knows(block.counts):
                    self._take_stock(file, block)
        counts: Counter[int] = Counter()
        for block in self._blocks:
            counts.update(block.counts)
        self.topics: dict[str, Topic] = {}
        for channel, (name, schema, encoding) in self._channels.items():
            type_name = self._schemas.get(schema, "unknown type") + ("" if encoding == "cdr" else f" as {encoding}")
            count_topic(self.topics, name, type_name, counts[channel])
        if not self._whole:
            warn(f"{path.name} is cut short or was never closed. Its {counts.total()} complete messages are read.")

    @property
    def span_ns(self) -> tuple[int, int] | None:
        blocks = [block for block in self._blocks if block.counts]
        return (min(b.first_ns for b in blocks), max(b.last_ns for b in blocks)) if blocks else None

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        names = {channel: name for channel, (name, _, _) in self._channels.items() if name in topics}
        blocks = sorted((b for b in self._blocks if not names.keys().isdisjoint(b.counts)), key=lambda b: b.first_ns)
        waiting: list[Message] = []
        with self._path.open("rb") as file:
            for block in blocks:
                ready = bisect_left(waiting, block.first_ns, key=itemgetter(0))
                yield from waiting[:ready]
                del waiting[:ready]
                for opcode, body in _records(self._unpack(file, block)):
                    if opcode == 5 and len(body) >= MESSAGE.size:  # Op.MESSAGE; the enum is slow in this loop
                        channel, _, time_ns, _ = MESSAGE.unpack_from(body)
                        if channel in names:
                            waiting.append((time_ns, names[channel], body[MESSAGE.size :]))
                waiting.sort(key=itemgetter(0))
        yield from waiting

    def ending(self) -> tuple[int, bytes] | None:
        """For a killed writer's file: an offset, and what must stand from there on for other programs to read it.

        Every complete message stays. A partial index goes, since it would hide some.
        """
        last = self._blocks[-1] if self._blocks else None
        if self._cut_offset is None or self._damaged or last is None or not last.is_chunk:
            return None
        if last.offset + last.size <= self._file_size:
            return self._cut_offset if self._last_index == last.counts else last.offset + last.size, BARE_END
        with self._path.open("rb") as file:
            records = b"".join(RECORD.pack(op, len(body)) + body for op, body in _records(self._unpack(file, last)))
        head = CHUNK.pack(last.first_ns, last.last_ns, len(records), zlib.crc32(records))
        chunk = head + struct.pack("<IQ", 0, len(records)) + records  # with no compression
        return last.offset - RECORD.size, RECORD.pack(Op.CHUNK, len(chunk)) + chunk + BARE_END

    def _scan(self, file: BinaryIO) -> bool:
        """List the blocks, and say whether the file has its proper end."""
        offset = len(MAGIC)
        landmarks = self._landmarks(file)
        while offset + RECORD.size <= self._file_size:
            file.seek(offset)
            peek = file.read(PEEK_BYTES).ljust(PEEK_BYTES, b"\0")
            opcode, size = RECORD.unpack_from(peek)
            start = offset + RECORD.size
            cut = start + size > self._file_size
            resume = landmarks[index] if (index := bisect_left(landmarks, offset + 1)) < len(landmarks) else None
            if resume is not None and (opcode == 0 or start + size > resume):
                self._report_damage(offset)
                offset = resume
                continue
            if opcode == Op.FOOTER and not cut:
                return peek[RECORD.size + size :].startswith(MAGIC)
            if opcode == Op.CHUNK:
                first_ns, last_ns, _, _ = CHUNK.unpack_from(peek, RECORD.size)
                self._blocks.append(_Block(start, size, first_ns, last_ns, is_chunk=True))
            if opcode == 0:
                return False
            if cut:
                break
            if opcode == Op.MESSAGE:
                self._add_loose(offset, start + size, *MESSAGE.unpack_from(peek, RECORD.size)[:3:2])
            elif opcode == Op.MESSAGE_INDEX and self._blocks and size > 6:
                self._blocks[-1].counts[struct.unpack_from("<H", peek, RECORD.size)[0]] += (size - 6) // 16
            elif opcode in (Op.SCHEMA, Op.CHANNEL):
                file.seek(start)
                self._define(opcode, memoryview(file.read(min(size, 4096))))
            offset = start + size
        self._cut_offset = offset if self._file_size - offset <= LONGEST_WRITE_BYTES else None
        return False

    def _landmarks(self, file: BinaryIO) -> list[int]:
        """Where the file's own index says that records start: the places to carry on from after damage."""
        tail_size = RECORD.size + FOOTER.size + len(MAGIC)
        file.seek(max(0, self._file_size - tail_size))
        tail = file.read()
        if len(tail) < tail_size or tail[0] != Op.FOOTER or not tail.endswith(MAGIC):
            return []
        summary_start = FOOTER.unpack_from(tail, RECORD.size)[0]
        if not max(0, self._file_size - MAX_RECORD_BYTES) < summary_start < self._file_size:
            return []
        file.seek(summary_start)
        indexes = [body for opcode, body in _records(file.read()) if opcode == Op.CHUNK_INDEX and len(body) >= 24]
        starts = [struct.unpack_from("<Q", body, 16)[0] for body in indexes]
        return [*sorted(start for start in starts if start < summary_start), summary_start]

    def _add_loose(self, offset: int, end: int, channel: int, time_ns: int) -> None:
        if not self._blocks or self._blocks[-1].is_chunk or offset - self._blocks[-1].offset > LOOSE_BLOCK_BYTES:
            self._blocks.append(_Block(offset, 0, time_ns, time_ns, is_chunk=False))
        block = self._blocks[-1]
        block.size, block.first_ns = end - block.offset, min(block.first_ns, time_ns)
        block.last_ns = max(block.last_ns, time_ns)
        block.counts[channel] += 1

    def _knows(self, channels: Collection[int]) -> bool:
        return all(c in self._channels and self._channels[c][1] in self._schemas for c in channels)

    def _take_stock(self, file: BinaryIO, block: _Block) -> None:
        block.counts.clear()
        for opcode, body in _records(self._unpack(file, block)):
            if opcode == Op.MESSAGE and len(body) >= MESSAGE.size:
                block.counts[MESSAGE.unpack_from(body)[0]] += 1
            else:
                self._define(opcode, body)

    def _define(self, opcode: int, body: memoryview) -> None:
        with suppress(struct.error):
            if opcode == Op.SCHEMA:
                self._schemas.setdefault(struct.unpack_from("<H", body)[0], _text(body, 2)[0])
            elif opcode == Op.CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                name, end = _text(body, 4)
                self._channels.setdefault(channel, (absolute(name), schema, _text(body, end)[0]))

    def _unpack(self, file: BinaryIO, block: _Block) -> bytes | memoryview:
        """The records of a block: what there is of a cut one, and none of a damaged one."""
        stored_size = min(block.size, self._file_size - block.offset)
        self._require_size(stored_size)
        file.seek(block.offset)
        stored = file.read(stored_size)
        if not block.is_chunk:
            return stored
        if stored_size == block.size and (records := self._chunk_records(stored, verify=True)) is not None:
            return records
        # A power cut can leave zeros where data was due. They must not pass for the rest of a message.
        if stored_size < block.size or (not self._whole and block is self._blocks[-1] and stored.endswith(b"\0")):
            return self._chunk_records(stored.rstrip(b"\0"), verify=False) or b""
        self._report_damage(block.offset)
        return b""

    def _chunk_records(self, chunk: bytes, verify: bool) -> bytes | memoryview | None:
        stored = memoryview(chunk)
        with suppress(struct.error, zstandard.ZstdError, RuntimeError):  # lz4 raises RuntimeError
            _, _, size, crc = CHUNK.unpack_from(stored)
            compression, end = _text(stored, CHUNK.size)
            self._require_size(size)
            records = _decompress(compression, stored[end + 8 :], size)
            if not verify or (len(records) == size and (not crc or crc == zlib.crc32(records))):
                return records
        return None

    def _require_size(self, size: int) -> None:
        if size > MAX_RECORD_BYTES:
            raise InputError(
                f"{self._path}: a chunk of {size >> 20} MB is past the limit of {MAX_RECORD_BYTES >> 20} MB. "
                "The file is damaged ('mcap recover' may mend it), or needs rewriting with 'mcap compress'."
            )

    def _report_damage(self, offset: int) -> None:
        if offset not in self._damaged:
            self._damaged.add(offset)
            self._warn(f"{self._path.name} is damaged at byte {offset}. The messages stored there are left out.")


def _decompress(compression: str, packed: memoryview, size: int) -> bytes | memoryview:
    if compression == "zstd":
        return zstandard.ZstdDecompressor().stream_reader(io.BytesIO(packed), read_size=2**22).read(size)
    if compression == "lz4":
        return lz4.frame.LZ4FrameDecompressor().decompress(packed, max_length=size)
    return b"" if compression else packed[:size]


def _records(data: bytes | memoryview) -> Iterator[tuple[int, memoryview]]:
    view, offset, end = memoryview(data), 0, len(data)
    while offset + RECORD.size <= end:
        opcode, size = RECORD.unpack_from(view, offset)
        start = offset + RECORD.size
        offset = start + size
        if offset > end or opcode == 0:
            return
        yield opcode, view[start:offset]


def _text(body: memoryview, offset: int) -> tuple[str, int]:
    end = offset + 4 + struct.unpack_from("<I", body, offset)[0]
    return str(body[offset + 4 : min(end, offset + 1024)], "utf-8", "replace"), min(end, len(body))
