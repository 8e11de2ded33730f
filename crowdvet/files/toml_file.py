"""A flat TOML file of settings, forgiving of slips that can have only one meaning."""

import difflib
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crowdvet.errors import InputError
from crowdvet.files.text import TextFile, open_text, quoted

_ASSIGNMENT = re.compile(r"""[ \t]*["']?([^=#"']+)["']?[ \t]*=[ \t]*(.*)""")
_HEADING = re.compile(r"[ \t]*\[+([^\]]+)\]")
_VALUE = re.compile(r"""("[^"]*"|'[^']*'|[^#;]*)[\s;]*(#.*)?""")
_CURLY_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


@dataclass(frozen=True)
class TomlFile:
    file: TextFile
    values: dict[str, Any]
    """By key, in lower case with underscores. Fractions stay text, as 1.000 may not be one."""

    def place(self, key: str) -> str:
        """The file, and the line that sets this key or opens its table."""
        lines = [
            line
            for line, text in enumerate(self.file.text.split("\n"), 1)
            if (found := _ASSIGNMENT.match(text) or _HEADING.match(text))
            and _plain(found[1].partition(".")[0]) == key
        ]
        return f"{self.file.path}, line {lines[-1]}" if lines else str(self.file.path)

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.place(key)}: {cause}")


def read_toml(path: Path, bytes_max: int, keys: Collection[str]) -> TomlFile:
    file = open_text(path, bytes_max)
    try:
        document = _parse(file, file.text)
    except InputError:
        document = _parse(file, _corrected(file.text, keys))
    if len(document) == 1 and isinstance(table := document.get("scenario"), dict):
        document = table
    toml = TomlFile(file, {})
    for key, value in document.items():
        if _plain(key) in toml.values:
            raise toml.error(_plain(key), f"{_plain(key)} is given twice")
        toml.values[_plain(key)] = value
    return toml


def _plain(key: str) -> str:
    return re.sub(r"[- ]", "_", key.strip().lower())


def _parse(file: TextFile, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=str)
    except RecursionError:
        raise file.error("nested too deeply") from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = file.text.rstrip().split("\n")
        line = int(found[0]) if (found := re.search(r"\d+", place)) else len(lines)
        shown = quoted("".join(lines[line - 1 : line]))
        raise file.error(f"not valid TOML: {cause}, in {shown}", line) from None


def _corrected(text: str, keys: Collection[str]) -> str:
    lines = text.split("\n")
    first = next((place for place, line in enumerate(lines) if _ASSIGNMENT.match(line)), 0)
    return "\n".join(
        "" if place < first and _is_title(line, keys) else _corrected_line(line)
        for place, line in enumerate(lines)
    )


def _is_title(line: str, keys: Collection[str]) -> bool:
    """Words above the first setting, unless they may be a setting that lacks its `=`."""
    words = re.findall(r"[\w-]+", line)[:2]
    if not words or line.lstrip().startswith("["):
        return False
    starts = (_plain(words[0]), _plain(" ".join(words)))
    return not any(difflib.get_close_matches(start, keys, cutoff=0.75) for start in starts)


def _corrected_line(line: str) -> str:
    assignment = _ASSIGNMENT.match(
        line.translate(_CURLY_QUOTES) if re.search("= *[“„‘]", line) else line
    )
    parts = _VALUE.fullmatch(assignment[2]) if assignment else None
    if not (assignment and parts and (value := parts[1].strip())):
        return line
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r'''"[^']*\\[^']*"''', value):  # A Windows path.
        value = f"'{value[1:-1]}'"
    elif re.fullmatch(r"[\w.,:/\\-]+", value):  # A bare word, or a decimal comma.
        value = f"'{value}'"
    return f"'{assignment[1].strip()}' = {value}"
