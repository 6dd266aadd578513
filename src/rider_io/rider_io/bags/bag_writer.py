"""Write a rosbag2 folder: MCAP files and their metadata.yaml, as Jazzy's rosbag2 has them (version 9)."""

import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rider_io.bags.definitions import definition_and_hash
from rider_io.bags.mcap_reader import McapFile
from rider_io.bags.mcap_writer import McapWriter

SPLIT_BYTES = 2 * 2**30  # within what the FAT32 of a memory card allows
CLOCK_STEP_NS = 10**8


@dataclass(frozen=True)
class _Part:
    name: str
    span_ns: tuple[int, int] | None
    counts: Counter[str]


class BagWriter:
    """Writes into `folder`, which must exist, after any files that an earlier writer left there.

    It stays usable after an OSError such as a full disk.
    """

    def __init__(self, folder: Path, compress: bool, split_bytes: int = SPLIT_BYTES) -> None:
        self._folder, self._compress, self._split_bytes = folder, compress, split_bytes
        self.types: dict[str, str] = {}
        numbers = sorted(int(file.stem[4:]) for file in folder.glob("bag_*.mcap") if file.stem[4:].isdecimal())
        self._earlier = [self._path(number) for number in numbers]
        self._next_number = max(numbers, default=-1) + 1
        self._files: list[McapWriter] = []
        self._last_ns = 0
        self._start_file()
        (folder / "metadata.yaml").unlink(missing_ok=True)  # it would hide the new files if this writer were killed

    @property
    def count(self) -> int:
        """Of the messages that have reached the files."""
        return sum(file.total for file in self._files)

    @property
    def size(self) -> int:
        return sum(file.size for file in self._files)

    def add_topic(self, topic: str, type_name: str) -> None:
        _add_channel(self._files[-1], topic, type_name)
        self.types[topic] = type_name

    def write(self, topic: str, time_ns: int, data: bytes | memoryview) -> None:
        # Readers sort each file by time, which would shuffle together what came before and after a step back.
        if self._files[-1].size >= self._split_bytes or time_ns < self._last_ns - CLOCK_STEP_NS:
            self._start_file()
            self._last_ns = time_ns
            self._close_file(self._files[-2])
        self._last_ns = time_ns
        self._files[-1].write(topic, time_ns, data)

    def flush(self) -> None:
        """Make all that was written survive the end of this process."""
        self._files[-1].flush()

    def sync(self) -> None:
        """Make all that was flushed survive a power cut. Another thread may call this."""
        for path in (self._files[-1].path, self._folder)[: 2 if os.name == "posix" else 1]:
            descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def close(self) -> None:
        self._close_file(self._files[-1])
        types = dict(self.types)
        parts = [part for path in self._earlier if (part := _adopt(path, types))]
        metadata = _metadata([*parts, *map(_part, self._files)], types)
        scratch = self._folder / ".metadata.yaml"
        scratch.write_text(yaml.safe_dump({"rosbag2_bagfile_information": metadata}, sort_keys=False), "utf-8")
        scratch.rename(self._folder / "metadata.yaml")

    def abandon(self) -> None:
        self._files[-1].abandon()

    def _path(self, number: int) -> Path:
        return self._folder / f"bag_{number}.mcap"

    def _start_file(self) -> None:
        file = McapWriter(self._path(self._next_number), self._compress)
        self._next_number += 1
        for topic, type_name in self.types.items():
            _add_channel(file, topic, type_name)
        self._files.append(file)

    def _close_file(self, file: McapWriter) -> None:
        try:
            file.flush()
        finally:
            text = yaml.safe_dump(_metadata([_part(file)], self.types), sort_keys=False)
            file.close({"rosbag2": {"serialized_metadata": text}})


def _part(file: McapWriter) -> _Part:
    return _Part(file.path.name, file.span_ns, file.counts)


def _adopt(path: Path, types: dict[str, str]) -> _Part | None:
    """Take stock of a killed writer's file, and give it the end that other programs require."""
    file = McapFile(path, lambda _: None)
    if file.span_ns is None:
        return None
    if ending := file.ending():
        offset, rest = ending
        with suppress(OSError), path.open("r+b") as stream:
            stream.seek(offset)
            stream.write(rest)
            stream.truncate()
    types.update({name: topic.type for name, topic in file.topics.items() if name not in types})
    return _Part(path.name, file.span_ns, Counter({name: topic.count for name, topic in file.topics.items()}))


def _add_channel(file: McapWriter, topic: str, type_name: str) -> None:
    definition, type_hash = definition_and_hash(type_name)
    file.add_channel(topic, type_name, definition, {"offered_qos_profiles": "[]", "topic_type_hash": type_hash})


def _metadata(parts: list[_Part], types: Mapping[str, str]) -> dict[str, Any]:
    topics = [
        {
            "topic_metadata": {
                "name": topic,
                "type": type_name,
                "serialization_format": "cdr",
                "offered_qos_profiles": [],
                "type_description_hash": definition_and_hash(type_name)[1],
            },
            "message_count": sum(part.counts[topic] for part in parts),
        }
        for topic, type_name in types.items()
    ]
    return {
        "version": 9,
        "storage_identifier": "mcap",
        **_extent(parts),
        "topics_with_message_count": topics,
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [part.name for part in parts],
        "files": [{"path": part.name, **_extent([part])} for part in parts],
        "custom_data": None,
        "ros_distro": "jazzy",
    }


def _extent(parts: list[_Part]) -> dict[str, Any]:
    times_ns = [time_ns for part in parts for time_ns in part.span_ns or ()] or [0]
    return {
        "starting_time": {"nanoseconds_since_epoch": min(times_ns)},
        "duration": {"nanoseconds": max(times_ns) - min(times_ns)},
        "message_count": sum(part.counts.total() for part in parts),
    }
