"""JSON, YAML and XML as plain trees, within stated limits.

YAML is built from the parser's events. No tag makes an object, an alias counts at its full size,
and a scalar stays text: a waypoint called 010 or `no` keeps its name. XML is read without
namespaces, entities or anything fetched from outside.
"""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

import yaml
from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import clean_name, number

_YAML_NULLS = ("", "~", "null", "Null", "NULL")
_CHARACTERS_PER_VALUE = 16
# The text is already decoded, whatever it declares; and a DTD that is only named is not needed.
_PREAMBLE = re.compile(r"<\?xml\s[^>]{0,200}>|<!DOCTYPE\s[^>\[]{0,400}>")
_HEAD_CHARACTERS = 4_096
_VALUES_PER_ELEMENT = 4


class YamlList(list[Any]):
    """A list that knows its line."""

    __slots__ = ("line",)
    line: int


@dataclass
class Cursor:
    """One value of a JSON or YAML document, which knows its place for the sake of errors.

    A key that is absent gives a part whose value is None.
    """

    file: TextFile
    value: object
    path: str = ""

    @property
    def where(self) -> int | str:
        return self.value.line if isinstance(self.value, YamlList) else self.path

    def error(self, cause: str) -> InputError:
        return self.file.error(cause, self.where)

    def __bool__(self) -> bool:
        return self.value is not None

    def get(self, *keys: str) -> "Cursor":
        """The value under the first of these keys that is there, in any letter case."""
        key = next((key for key in keys if self._fields.get(key.lower()) is not None), keys[0])
        return self._child(self._fields.get(key.lower()), key)

    def at(self, index: int) -> "Cursor":
        values = self.value if isinstance(self.value, list) else []
        value = values[index] if index < len(values) else None
        return Cursor(self.file, value, f"{self.path}[{index}]")

    def items(self) -> list["Cursor"]:
        if not self.value:
            return []
        if not isinstance(self.value, list):
            raise self.error("expected a list")
        if len(self.value) > limits.DOCUMENT_LIST_ITEMS_MAX:
            raise self.error(f"more items than the limit of {limits.DOCUMENT_LIST_ITEMS_MAX:,}")
        return [self.at(index) for index in range(len(self.value))]

    def entries(self) -> dict[str, "Cursor"]:
        if not self.value:
            return {}
        if not isinstance(self.value, dict):
            raise self.error("expected a mapping")
        return {key: self._child(value, quoted(key)[1:-1]) for key, value in self.value.items()}

    def text(self) -> str:
        """A name or an id, the same for 12, 12.0 and "12". Empty if there is none."""
        values = self.value if isinstance(self.value, list) else [self.value]
        if any(value is None or isinstance(value, list | dict) for value in values):
            return ""
        whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
        return clean_name(", ".join(map(str, whole)))

    def number(self) -> float | None:
        try:
            return number(self.text()) if not isinstance(self.value, list) else None
        except ValueError:
            return None

    def index(self) -> int | None:
        """A whole number from 0."""
        value = self.number()
        return int(value) if value is not None and value >= 0 and value.is_integer() else None

    def flag(self) -> bool:
        return self.text().lower() in ("true", "1", "yes")

    def _child(self, value: object, key: str) -> "Cursor":
        return Cursor(self.file, value, f"{self.path}.{key}" if self.path else key)

    @cached_property
    def _fields(self) -> dict[str, object]:
        if not isinstance(self.value, dict):
            return {}
        return {key.strip().lower(): value for key, value in self.value.items()}


def _too_many_values(file: TextFile, line: int | None = None) -> InputError:
    return file.error(f"holds more values than the limit of {limits.DOCUMENT_VALUES_MAX:,}", line)


def _too_deep(file: TextFile, line: int | None = None) -> InputError:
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
        raise _too_many_values(file)
    try:
        return json.loads(file.text, object_pairs_hook=without_repeats, strict=False)
    except json.JSONDecodeError as error:
        raise file.error(f"not valid JSON: {_json_mistake(error)}", error.lineno) from None
    except RecursionError:
        raise _too_deep(file) from None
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
            raise _too_deep(file, line) from None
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
                raise _too_deep(self._file, line)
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
            raise _too_many_values(self._file, line)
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


@dataclass(slots=True)
class Element:
    tag: str
    """In lower case and without a prefix. The attributes' names are in lower case too."""
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def descendants(self, skipping: str = "") -> Iterator["Element"]:
        """In the order of the file, without going into elements called `skipping`."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            yield element
            if element.tag != skipping:
                waiting += element.children[::-1]


def parse_xml(file: TextFile) -> Element:
    elements = file.text.count("<") - file.text.count("</")
    if _VALUES_PER_ELEMENT * elements + file.text.count("=") > limits.DOCUMENT_VALUES_MAX:
        raise _too_many_values(file)
    head = _PREAMBLE.sub(lambda found: "\n" * found[0].count("\n"), file.text[:_HEAD_CHARACTERS])
    parser = DefusedExpatParser(forbid_dtd=True)
    builder = _TreeBuilder(file, parser)
    parser.setContentHandler(builder)
    try:
        parser.parse(io.BytesIO((head + file.text[_HEAD_CHARACTERS:]).encode()))
    except DefusedXmlException:
        cause = "declares XML entities or a DTD of its own, which are never read"
        raise file.error(cause, parser.getLineNumber()) from None
    except SAXParseException as error:
        raise file.error(f"not valid XML: {error.getMessage()}", error.getLineNumber()) from None
    return builder.open[0][0].children[0]


class _TreeBuilder(ContentHandler):
    def __init__(self, file: TextFile, parser: DefusedExpatParser) -> None:
        super().__init__()
        self._file, self._parser = file, parser
        self.open: list[tuple[Element, list[str]]] = [(Element("", {}, 0), [])]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        line = self._parser.getLineNumber() or 0
        if len(self.open) > limits.DOCUMENT_DEPTH_MAX:
            raise _too_deep(self._file, line)
        attributes = {key.lower(): value for key, value in attrs.items()}
        element = Element(name.rpartition(":")[2].lower(), attributes, line)
        self.open[-1][0].children.append(element)
        self.open.append((element, []))

    def characters(self, content: str) -> None:
        if self.open[-1][1] or not content.isspace():
            self.open[-1][1].append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()
