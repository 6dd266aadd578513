"""A file that is being read, and what there is to say about it."""

import logging
from collections.abc import Callable
from pathlib import Path

from rider_io.tables.options import TableOptions
from rider_io.tables.units import key_of, words_of
from rider_model.errors import InputError

_FILLERS = {"sensor", "imu"}


class Source:
    def __init__(self, path: Path, options: TableOptions) -> None:
        self.path, self.options = path, options
        self.notes: list[str] = []  # what was inferred or left out; also logged

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            logging.getLogger(__name__).warning("%s: %s", self.path, text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.path}: {text}")

    def choose_sensor(self, sensors: list[str]) -> str:
        """The one that the options ask for, or the only one whose name fits what the table is for."""
        options = self.options
        if (asked := options.sensor) and (len(sensors) > 1 or (sensors[0] and "sensor" in options.overruling)):
            rules: list[Callable[[str], bool]] = [
                lambda sensor: key_of(sensor) == key_of(asked),
                lambda sensor: _core(sensor) == _core(asked),
                lambda sensor: _spaced(sensor).startswith(_spaced(asked)),
                lambda sensor: _spaced(asked) in _spaced(sensor),
            ]
            fitting = next((found for rule in rules if (found := list(filter(rule, sensors)))), [])
        elif len(sensors) == 1:
            return sensors[0]
        else:
            fitting = [sensor for sensor in sensors if _core(sensor) and _core(sensor) <= _core(options.name)]
            if len(fitting) == 1 and _core(fitting[0]) != _core(options.name):
                flag = options.flag("sensor", "NAME")
                self.note(f"'{fitting[0]}' is read as {options.name}. To change that: {flag}.")
        if len(fitting) != 1:
            names = ", ".join(repr(sensor[:60]) for sensor in sensors[:30])
            raise self.error(f"it holds the sensors {names}. Choose one: {options.flag('sensor', 'NAME')}.")
        return fitting[0]


def _core(name: str) -> set[str]:
    return {{"l": "left", "r": "right"}.get(word, word) for word in words_of(name)} - _FILLERS


def _spaced(name: str) -> str:
    return f" {' '.join(words_of(name))} "
