"""A way into a JSON or YAML document in which a surprise is an error that says where."""

from dataclasses import dataclass
from functools import cached_property

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.files.documents import YamlList
from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import clean_name, number


@dataclass
class Cursor:
    """One value of a document. A key that is absent gives a part whose value is None."""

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
