"""JSON and YAML as plain lists, mappings and scalars, within stated limits.

YAML is built from the parser's events. No tag makes an object, an alias counts at its full size,
and a scalar stays text: a waypoint called 010 or `no` keeps its name.
"""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import yaml

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.text import TextFile, quoted

_YAML_NULLS = ("", "~", "null", "Null", "NULL")
_CHARACTERS_PER_VALUE = 16


class YamlList(list[Any]):
    """A list that knows its line."""

    __slots__ = ("line",)
    line: int


def too_many_values(file: TextFile, line: int | None = None) -> InputError:
    return file.error(f"holds more values than the limit of {limits.DOCUMENT_VALUES_MAX:,}", line)


def too_deep(file: TextFile, line: int | None = None) -> InputError:
    return file.error(f"nested deeper than the limit of {limits.DOCUMENT_DEPTH_MAX} levels", line)


def parse_json(file: TextFile) -> object:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            for key, value in pairs:
                if isinstance(value, list | dict) and value != mapping[key]:
                    raise file.error(f"the key {quoted(key)} is given twice in one object")
        return mapping

    if sum(map(file.text.count, ",[{")) > limits.DOCUMENT_VALUES_MAX:
        raise too_many_values(file)
    try:
        return json.loads(file.text, object_pairs_hook=without_repeats, strict=False)
    except json.JSONDecodeError as error:
        raise file.error(f"not valid JSON: {_json_mistake(error)}", error.lineno) from None
    except RecursionError:
        raise too_deep(file) from None
    except InputError:
        raise
    except ValueError:
        raise file.error("holds a number with thousands of digits") from None


def _json_mistake(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after or error.msg.startswith("Unterminated"):
        return "it ends early"
    if after.startswith(("//", "/*", "#")):
        return f"JSON cannot have comments (column {error.colno})"
    if "trailing comma" in error.msg or (before.endswith(",") and after[0] in "]}"):
        return f"remove the comma before the closing bracket (column {error.colno})"
    return f"{error.msg} (column {error.colno})"


def parse_yaml(file: TextFile) -> object:
    builder = _YamlBuilder(file)
    try:
        for event in yaml.parse(file.text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if "nesting depth" in (error.problem or ""):  # The scanner looks ahead, and may be first.
            raise too_deep(file, line) from None
        has_tab = line and "\t" in "".join(file.text.split("\n", line)[line - 1 : line])
        hint = "; indent with spaces, not tabs" if has_tab else ""
        raise file.error(f"not valid YAML: {error.problem}{hint}", line) from None
    except yaml.YAMLError as error:
        raise file.error(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in builder.open[0].items if document is not None]
    if len(documents) != 1:
        raise file.error(f"holds {len(documents)} YAML documents, where one was expected")
    return documents[0]


@dataclass
class _Open:
    anchor: str | None
    line: int
    values_before: int
    items: YamlList = field(default_factory=YamlList)


class _YamlBuilder:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._values = self._aliased = 0
        self._anchors: dict[str | None, tuple[object, int]] = {}
        self.open = [_Open(None, 1, 0)]

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _YAML_NULLS else event.value
            size = 1 + len(event.value) // _CHARACTERS_PER_VALUE
            self._anchors[event.anchor] = (value, size)
            self._add(value, size, line)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self.open) > limits.DOCUMENT_DEPTH_MAX:
                raise too_deep(self._file, line)
            self.open.append(_Open(event.anchor, line, self._values))
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = self.open.pop()
            closed.items.line = closed.line
            is_mapping = isinstance(event, yaml.MappingEndEvent)
            whole = self._mapping(closed.items) if is_mapping else closed.items
            self._anchors[closed.anchor] = (whole, self._values - closed.values_before + 1)
            self._add(whole, 1, line)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                cause = f"the alias {quoted(event.anchor)} names nothing that is complete above it"
                raise self._file.error(cause, line)
            self._repeat(*self._anchors[event.anchor], line)

    def _repeat(self, value: object, size: int, line: int) -> None:
        self._aliased += size
        if self._aliased > limits.YAML_ALIASED_VALUES_MAX:
            cause = f"its aliases repeat more than the limit of {limits.YAML_ALIASED_VALUES_MAX:,}"
            raise self._file.error(f"{cause} values", line)
        self._add(value, size, line)

    def _add(self, value: object, size: int, line: int) -> None:
        self._values += size
        if self._values > limits.DOCUMENT_VALUES_MAX:
            raise too_many_values(self._file, line)
        self.open[-1].items.append(value)

    def _mapping(self, items: YamlList) -> dict[str, object]:
        if any(isinstance(key, list | dict) for key in items[::2]):
            raise self._file.error("a key is a list or a mapping, not text", items.line)
        keys = [key or "" for key in items[::2]]
        mapping = dict(zip(keys, items[1::2], strict=True))
        if len(mapping) < len(keys):
            [(key, _)] = Counter(keys).most_common(1)
            cause = f"the key {quoted(key)} is given twice in the mapping that starts here"
            raise self._file.error(cause, items.line)
        merged = mapping.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if isinstance(inherited, dict):
                mapping = inherited | mapping
        return mapping
