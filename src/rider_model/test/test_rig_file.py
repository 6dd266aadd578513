"""Rig files as people type them."""

import contextlib
import dataclasses
import re
import typing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rider_model.errors import InputError
from rider_model.rig import Rig
from rider_model.rig_file import dump_rig, load_rig

MANUAL = (Path(__file__).resolve().parents[3] / "docs" / "rig-file.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("rig") / "rig.yaml"

    def load_text(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_rig(path)

    return load_text


def edited(old, new):
    assert old in EXAMPLE
    return EXAMPLE.replace(old, new, 1)


def keys_of(kind):
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return set(hints).union(*map(keys_of, hints.values()))
    return set().union(*map(keys_of, typing.get_args(kind)))


def test_the_manual_lists_every_key():
    listed = set(re.findall(r"`(\w+)[`.]", MANUAL.partition("## Keys")[2]))
    assert keys_of(Rig) - listed == set()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", " \t\n"])
def test_encodings_and_line_ends(load, encoding, end):
    assert load(f"# Zoë's bicycle, 17°\n{EXAMPLE}".replace("\n", end), encoding) == load(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("length: 0.005", "length: 5e-3"),
        ("length: 0.005", "length: .005"),
        ("length: 0.005", "length: '0.005'"),
        ("mass: 72", "mass: 072"),
        ("mass: 72", "mass:\xa0+72."),
        ("[-90, 0, 180]", "[\u221290, 0, 1.8E2,]"),
        ("format: 1\n", "---\n"),
    ],
)
def test_other_spellings_of_the_same_value(load, old, new):
    assert load(edited(old, new)) == load(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  mass", "\tmass", r"line 14 holds a tab"),
        ("  height: 1.76", "  mass: 70", r"line 15 repeats the key 'mass' of line 14"),
        ("thigh: 0.43", "thigh: 430", r"rider.thigh is 430.*millimetres"),
        ("[0.22, 0, 0.95]", "[220, 0, 950]", r"bicycle.saddle is 220.*millimetres"),
        ("length: 0.005", "length: 5", r"measured_to.length is 5.*millimetres"),
        ("wheelbase", "weelbase", r"unknown key bicycle.weelbase. Did you mean 'wheelbase'"),
        ("  trunk:\n", "  Trunk:\n", r"unknown key imus.Trunk. Did you mean 'trunk'"),
        ("  mass: 72\n", "", r"rider.mass is missing"),
        ("mass: 72", "mass: 72 kg", r"rider.mass must be a number"),
        ("mass: 72", "mass: 72,5", r"rider.mass must be a number"),
        ("mass: 72", "mass: .nan", r"rider.mass must be a number"),
        ("mass: 72", "mass:72", r"line 15 is not valid YAML.*space after each colon"),
        ("[0.22, 0, 0.95]", "[0,22, 0, 0,95]", r"bicycle.saddle must be a list of 3"),
        ("[-90, 0, 180]", "[-1.571, 0, 3.1416]", r"imus.trunk.rpy_deg.*radians"),
        ("/imu/trunk", "imu/bicycle", r"imus.trunk.topic and imus.bicycle.topic are both"),
        ("/imu/trunk", "/imu/my-trunk", r"imus.trunk.topic.*no ROS name"),
        ("[0.9, 0, 0.4]", "[0, 0, 0]", r"dots.trunk.normal.*points nowhere"),
        ("format: 1", "format: 2\nwings: 2", r"format is 2.*Upgrade rider_fusion"),
        ("format: 1", "format: 0", r"format cannot be 0"),
        ("format: 1", "format: !!python/name:os.getcwd ''", r"line 1 is not valid YAML"),
        ("format: 1", "format: " + "[" * 50_000, r"line 1 is nested deeper than the limit of 20"),
        ("format: 1", "format: &a [*a]", r"line 1 .*limit of 100000 values"),
        ("format: 1", "#" * 300_000, r"larger than the limit of 256 kB"),
    ],
    ids=lambda value: value[:20],
)
def test_slips_name_the_line_or_the_key(load, old, new, message):
    with pytest.raises(InputError, match=f"rig.yaml.*{message}"):
        load(edited(old, new))


def test_aliases_cannot_multiply_past_the_limit(load):
    levels = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]" for i in range(9)]
    with pytest.raises(InputError, match="limit of 100000 values"):
        load("\n".join(["a0: &a0 1", *levels]))


def test_files_are_found_beside_the_rig_file(tmp_path):
    (tmp_path / "rig.yaml").write_text(edited("camera:\n", "camera:\n  source: 0\n  calibration_file: lens.yaml\n"))
    camera = load_rig(tmp_path / "rig.yaml").camera
    assert (camera.source, camera.calibration_file) == ("0", str(tmp_path / "lens.yaml"))


@given(
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 9), st.text("01.-e:[]{},&*!?|#' \n\t\0", max_size=3)), max_size=3
    )
)
def test_any_edit_gives_a_message_or_a_rig_that_reads_back(load, edits):
    text, rig = EXAMPLE, None
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    with contextlib.suppress(InputError):
        rig = load(text)
    assert rig is None or load(dump_rig(rig)) == rig


def test_the_reference_rigs_load_and_read_back(shared, load):
    rigs = [load_rig(path) for path in shared.glob("rides/*/rig.yaml")]
    assert rigs and [load(dump_rig(rig)) for rig in rigs] == rigs
