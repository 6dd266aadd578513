"""Which tables of the paths given hold one IMU's samples."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rider_io.tables.channels import axis_groups, kind_in_name, rows_of_one_sensor
from rider_io.tables.containers import Member, members
from rider_io.tables.options import TableOptions
from rider_io.tables.source import Source
from rider_io.tables.table import Table, table_of
from rider_model.errors import InputError
from rider_model.text_file import read_text

_APPLE_SIGN = "-m/s2"


def imu_tables(paths: Sequence[Path], options: TableOptions) -> list[Table]:
    tables: list[Table] = []
    for path in paths:
        found = members(path)
        chosen = [table_of(found[0], options)] if len(found) == 1 else _chosen(Source(path, options), found)
        for table in chosen:
            if table.vendor.name == "Sensor Logger":
                _set_sensor_logger_units(table, found)
        tables += map(rows_of_one_sensor, chosen)
    return tables


def _chosen(container: Source, found: list[Member]) -> list[Table]:
    """By their names where these say what they hold, and otherwise by their columns."""
    options = container.options
    by_sensor: dict[str, dict[str, Member]] = defaultdict(dict)
    for member in found:
        kind, sensor = kind_in_name(member.name)
        by_sensor[sensor].setdefault(kind, member)
    if sensors := [sensor for sensor, kinds in by_sensor.items() if "gyro" in kinds]:
        # A phone's own files have bare names, beside those of its watch.
        kinds = by_sensor["" if "" in sensors and not options.sensor else container.choose_sensor(sensors)]
        accel = ["total"] if "total" in kinds else ["accel" if "accel" in kinds else "linear", "gravity"]
        inner = replace(options, sensor=None) if len(sensors) > 1 else options
        tables = [table_of(kinds[kind], inner) for kind in ("gyro", *accel) if kind in kinds]
        with suppress(InputError, KeyError):
            tables.append(table_of(kinds["magnetic"], inner))
        return tables
    with_gyro, faults = {}, []
    for member in found:
        try:
            table = table_of(member, options)
            if "gyro" in options.columns or axis_groups(table, "gyro"):
                with_gyro[member.name] = member
        except InputError as error:
            faults.append(f" {error}")
    if not with_gyro:
        names = ", ".join(repr(member.name[:50]) for member in found[:30])
        raise container.error(
            f"none of its tables ({names}) has a gyroscope. Name the files to read.{''.join(faults[:1])}"
        )
    member = with_gyro[container.choose_sensor(list(with_gyro))]
    return [table_of(member, replace(options, sensor=None) if len(with_gyro) > 1 else options)]


def _set_sensor_logger_units(table: Table, found: list[Member]) -> None:
    """On an iPhone the app keeps Apple's sign, unless it was set to standardise. Only Metadata.csv tells."""
    kind, sensor = kind_in_name(table.name)
    if kind not in ("accel", "total", "gravity"):
        return
    texts = [member.text() for member in found if member.name.lower() == "metadata"]
    if not texts and (beside := table.path.with_name("Metadata.csv")).is_file():
        texts = [read_text(beside, 2**20)]
    facts: dict[str, str] = {}
    with suppress(csv.Error, IndexError):
        facts = next(csv.DictReader(texts[0].lower().split("\n")), {})
    if facts.get("platform") == "ios" and facts.get("standardisation") != "true":
        unit = "-g" if "uncalibrated" in sensor else _APPLE_SIGN
        table.vendor = replace(table.vendor, units={**table.vendor.units, "accel": unit})
    elif not facts and kind == "accel" and "accel" not in table.options.units:
        flag = table.options.flag("accel-unit", _APPLE_SIGN)
        table.note(f"no Metadata.csv says which phone this is. An iPhone's sign is the opposite: for one, give {flag}.")
