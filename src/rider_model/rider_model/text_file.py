"""Read text and YAML as people and their editors save them, within limits."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

import yaml

from rider_model.errors import InputError

HEAD_BYTES = 2**20  # of a file, to tell its encoding
MAX_YAML_BYTES = 256 * 1024
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 100_000  # counting each use of an alias in full

_PASTED = {0xA0: " ", 0x2212: "-"}  # the space and the minus sign of web pages and word processors
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`.

    Legacy code pages cannot be told apart, but they agree on digits and ASCII names, which is all that carries meaning.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: str | Path, max_bytes: int) -> str:
    """The text of a file, with line feeds for line ends."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe or a device
            data = file.read(size or max_bytes + 1) if size <= max_bytes else b""
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from error
    if max(size, len(data)) > max_bytes:
        limit = f"{max_bytes >> 20} MB" if max_bytes >> 20 else f"{max_bytes >> 10} kB"
        raise InputError(f"{path} is larger than the limit of {limit}. Is it the right file?")
    return decode_text(data)


def decode_text(data: bytes) -> str:
    text = data.decode(encoding_of(data[:HEAD_BYTES]), errors="replace")
    for line_end in ("\r\r\n", "\r\n", "\r"):  # Python's csv module writes the first on Windows
        text = text.replace(line_end, "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_yaml(path: str | Path, max_bytes: int = MAX_YAML_BYTES) -> Any:
    text = read_text(path, max_bytes)
    try:
        return parse_yaml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def parse_yaml(text: str) -> Any:
    """One YAML document. Duplicate keys, and documents past the limits, are errors that name the line."""
    text = re.sub(r"(?<![ \t])[ \t]+$", "", text.translate(_PASTED), flags=re.MULTILINE)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text.split("\n"))) from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"line {line} holds a control character. Save the file as plain text.") from error


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._values = 0
        self._sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        line, before = self.peek_event().start_mark.line + 1, self._values
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_YAML_DEPTH:
            raise InputError(f"line {line} is nested deeper than the limit of {MAX_YAML_DEPTH}. Check the brackets.")
        node = super().compose_node(parent, index)
        self._depth -= 1
        # An alias inside its own anchor has no size yet, and no end.
        self._values += self._sizes.get(id(node), MAX_YAML_VALUES + 1) if is_alias else 1
        if self._values > MAX_YAML_VALUES:
            raise InputError(f"line {line} takes the file past the limit of {MAX_YAML_VALUES} values. Remove aliases.")
        if not is_alias:
            self._sizes[id(node)] = self._values - before
            if isinstance(node, yaml.MappingNode):
                _refuse_duplicates(node)
        return node

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        # The scanner looks ahead over open brackets, in quadratic time, before any node is composed.
        if self.flow_level > MAX_YAML_DEPTH:
            raise InputError(
                f"line {self.line + 1} is nested deeper than the limit of {MAX_YAML_DEPTH}. Check the brackets."
            )
        super().fetch_flow_collection_start(token_class)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        if isinstance(node, yaml.ScalarNode) and node.tag.endswith((":int", ":float", ":timestamp")):
            return _decimal(node.value)
        try:
            return super().construct_object(node, deep)
        except (KeyError, AttributeError) as error:
            raise InputError(f"line {node.start_mark.line + 1}: the value does not fit its !!tag.") from error


def _decimal(text: str) -> int | float | str:
    """YAML 1.1 would read 090 as text, 045 as 37 and 1:30 as 90."""
    try:
        return int(text, 16 if text.startswith("0x") else 10) if len(text) < 100 else text
    except ValueError:
        try:
            return float(text)
        except ValueError:
            return text


def _refuse_duplicates(node: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            line = key.start_mark.line + 1
            if key.value in lines:
                raise InputError(f"line {line} repeats the key '{key.value}' of line {lines[key.value]}. Remove one.")
            lines[key.value] = line


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    mark = error.problem_mark or error.context_mark
    index = min(mark.line, len(lines) - 1) if mark else 0
    if "\t" in lines[index]:
        return f"line {index + 1} holds a tab. YAML allows only spaces: replace it."
    begun = error.context_mark
    context = f" ({error.context} from line {begun.line + 1})" if begun and begun.line != index else ""
    return (
        f"line {index + 1} is not valid YAML: {error.problem}{context}. "
        "Check its indentation, its brackets, and the space after each colon."
    )
