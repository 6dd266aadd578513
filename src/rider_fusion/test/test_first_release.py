"""What version 0.1.0 stored, and a program written against it. The files in release_0_1_0/ are never written again.

stored.tar.xz holds a rig file from its `init`, a bag from its recorder, and the result of another simulated ride.
"""

import contextlib
import csv
import hashlib
import importlib
import os
import re
import subprocess
import sys
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from rider_fusion import api
from rider_io.bags.bag import Bag
from rider_io.ride import read_ride
from rider_model import schema
from rider_model.rig_file import load_rig

FOLDER = Path(__file__).parent / "release_0_1_0"
FLAGS = dict(line.split(":") for line in (FOLDER / "flags.txt").read_text().splitlines())


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(FOLDER / "stored.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    return tmp_path


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def leaves(content, path=()):
    if not isinstance(content, dict):
        return {path: content}
    return {key: leaf for name, inner in content.items() for key, leaf in leaves(inner, (*path, name)).items()}


def test_the_stored_files_are_unchanged():
    files = (FOLDER / name for name in ("flags.txt", "program.py", "stored.tar.xz"))
    content = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    assert hashlib.sha256(content).hexdigest()[:16] == "f124599aeee7e582"


@pytest.mark.parametrize("name", ["rig.yaml", "bag/rig.yaml", "result/rig.yaml"])
def test_a_rig_file_keeps_every_value(stored, name):
    written = leaves(yaml.safe_load((stored / name).read_text(encoding="utf-8")))
    loaded = leaves(schema.plain(load_rig(stored / name)))
    assert {key: loaded[key] for key in written if key[-1] != "calibration_file"}.items() <= written.items()


def test_a_recording_gives_every_sample_and_today_s_messages_decode_its_results(stored):
    notices, types = [], get_typestore(Stores.ROS2_JAZZY)
    sources = Counter(e.source for e in read_ride(stored / "bag", load_rig(stored / "bag/rig.yaml"), notices=notices))
    assert (len(sources), sources.total(), notices) == (10, 2118, [])
    files = (FOLDER.parents[2] / "rider_fusion_msgs/msg").glob("*.msg")
    for file in files:
        types.register(get_types_from_msg(file.read_text(encoding="utf-8"), f"rider_fusion_msgs/msg/{file.stem}"))
    with Bag(stored / "bag", pytest.fail) as bag:
        poses, loads = (
            [types.deserialize_cdr(data, bag.topics[topic].type) for _, _, data in bag.messages([topic])]
            for topic in ("/rider/pose", "/rider/seat_load")
        )
    assert (len(poses), len(loads)) == (239, 125) and all(load.seated for load in loads)
    assert poses[-1].header.stamp.sec == 1_790_000_002


def test_a_result_folder_gives_every_column_and_the_same_fit_table(stored):
    result = api.load_result(stored / "result")
    for name, columns in (("pose.csv", result.pose), ("seat.csv", result.seat)):
        rows = rows_of(stored / "result" / name)
        for column in rows[0]:
            np.testing.assert_array_equal(columns[column], [float(row[column] or "nan") for row in rows], column)
    assert len(result.dots) == 7
    table, rows = api.fit_table(result), rows_of(stored / "result/fit.csv")
    means = [table[row["measure"], row["side"]].mean for row in rows]
    assert len(rows) == 30 and means == pytest.approx([float(row["mean"]) for row in rows], abs=0.051)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_and_choice_is_still_offered(command, capsys):
    package, *words = command.split()
    with contextlib.suppress(SystemExit):
        importlib.import_module(f"{package}.cli").main([*words, "--help"])
    assert set(FLAGS[command].split()) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


def test_the_program_runs_unchanged(stored):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, FOLDER / "program.py"]
    done = subprocess.run(command, cwd=stored, env=environment, capture_output=True, text=True)
    assert done.stdout.endswith("The program ran to its end.\n"), done.stderr
