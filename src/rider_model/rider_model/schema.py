"""Turn parsed YAML into dataclasses, with errors that name the key."""

import dataclasses
import difflib
import math
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any

from rider_model.errors import InputError


def number(low: float, high: float, **options: Any) -> Any:
    """A field whose number, or each of whose numbers, lies in a range."""
    return dataclasses.field(metadata={"range": (low, high)}, **options)


def metres(low: float, high: float, **options: Any) -> Any:
    return dataclasses.field(metadata={"range": (low, high), "metres": True}, **options)


def one_of(choices: Iterable[str], **options: Any) -> Any:
    """A text field, or a mapping's keys, limited to `choices`."""
    return dataclasses.field(metadata={"choices": tuple(choices)}, **options)


def build(kind: Any, value: Any, key: str = "", rules: Mapping[str, Any] | None = None) -> Any:
    rules = rules or {}
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else build(arguments[0], value, key, rules)
    if dataclasses.is_dataclass(kind):
        return _section(kind, value, key)
    if origin is dict:
        _require_mapping(value, key, rules.get("choices", ()))
        return {name: build(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    if origin is tuple:
        size = None if arguments[-1] is Ellipsis else len(arguments)
        if not isinstance(value, list) or len(value) != (size or len(value)):
            raise InputError(f"{key} must be a list of {size or 'some'} values in [brackets], not {_shown(value)}.")
        return tuple(build(arguments[0], item, key, rules) for item in value)
    if kind in (float, int):
        return _number(kind, value, key, rules)
    if kind is str and type(value) is int:  # `source: 0`
        value = str(value)
    if not isinstance(value, kind) or value == "":
        raise InputError(f"{key} must be {'true or false' if kind is bool else 'text'}, not {_shown(value)}.")
    if value not in rules.get("choices", [value]):
        raise InputError(f"{key} cannot be {_shown(value)}. {_suggestion(value, rules['choices'])}")
    return value


def plain(value: Any) -> Any:
    """The reverse of `build`: dicts and lists, without the sections that are absent."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        plains = {name: plain(item) for name, item in value.items()}
        return {name: item for name, item in plains.items() if item is not None and item != {}}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return float(value) if isinstance(value, float) else value


def _section(kind: Any, value: Any, key: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    _require_mapping(value, key, fields)
    prefix, found = f"{key}." if key else "", {}
    for name, hint in typing.get_type_hints(kind).items():
        field = fields[name]
        if name in value:
            found[name] = build(hint, value[name], prefix + name, field.metadata)
        elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            raise InputError(f"{prefix}{name} is missing. Add it; docs/rig-file.md says what it means.")
    try:
        return kind(**found)
    except InputError as error:
        # A section's own checks begin with the name of the key at fault.
        raise InputError(f"{prefix}{error}") from None


def _require_mapping(value: Any, key: str, known: Iterable[str]) -> None:
    names = list(known)
    if not isinstance(value, dict):
        raise InputError(f"{key or 'the file'} must hold keys ({', '.join(names)}), not {_shown(value)}.")
    for name in value:
        if names and name not in names:
            raise InputError(f"unknown key {key + '.' if key else ''}{name}. {_suggestion(str(name), names)}")


def _number(kind: type, value: Any, key: str, rules: Mapping[str, Any]) -> Any:
    try:
        # YAML 1.1 reads 1e-3 as text.
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result) or kind(result) != result:
        wanted = "a whole number" if kind is int else "a number, with a decimal point and no unit"
        raise InputError(f"{key} must be {wanted}, not {_shown(value)}.")
    low, high = rules.get("range", (-math.inf, math.inf))
    if not low <= result <= high:
        in_small_units = rules.get("metres") and any(low <= result / scale <= high for scale in (100, 1000))
        mend = "Lengths are in metres; is this in millimetres or centimetres?" if in_small_units else "Correct it."
        raise InputError(f"{key} is {result:g}, outside {low:g} to {high:g}. {mend}")
    return kind(result)


def _suggestion(name: str, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(names)}."


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"a list of {len(value)}" if isinstance(value, list) else "a group of keys"
    return "empty" if value is None else f"'{str(value)[:40]}'"
