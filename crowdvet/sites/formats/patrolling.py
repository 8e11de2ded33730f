"""The `.graph` files of patrolling_sim: a header, then each vertex with its neighbours."""

import re
from collections.abc import Iterator

from crowdvet.files.text import TextFile, quoted
from crowdvet.files.values import is_number, number
from crowdvet.sites.map_builder import MapBuilder, Vertex, position_of

_HEADER_WORDS = 6
# The header, a vertex's four numbers and its first neighbour's id come before any word.
_LEADING_NUMBERS = _HEADER_WORDS + 5
_COMPASS = re.compile(r"[NS][EW]?|[EW]", re.IGNORECASE)


def recognises(head: str) -> bool:
    """The format has no mark but its compass words, and that each word has a line to itself."""
    words = list(_words(head))
    if len(words) < _HEADER_WORDS or not words[0][1].isdigit():
        return False
    numbers = next((k for k, (_, word) in enumerate(words) if not is_number(word)), len(words))
    if _LEADING_NUMBERS <= numbers < len(words) and _COMPASS.fullmatch(words[numbers][1]):
        return True
    alone = len({line for line, _ in words}) == len(words)
    return alone and numbers >= _HEADER_WORDS and all(w.isdigit() for _, w in words[:3])


def read(file: TextFile) -> MapBuilder:
    words, builder = _Words(file), MapBuilder(file)
    builder.format = "a patrolling graph"
    count = words.whole("the number of vertices")
    _, _, scale, left, bottom = (words.number("a number of the header") for _ in range(5))
    paths = []
    for place in range(1, count + 1):
        vertex = words.whole(f"the id of vertex {place} of {count}")
        x, y = (words.number("a coordinate") * scale + offset for offset in (left, bottom))
        builder.add_vertex(vertex, Vertex(str(vertex), position_of(x, y)), words.line)
        for _ in range(words.whole("a number of neighbours")):
            paths.append((vertex, words.whole("a neighbour's id"), words.line))
            words.compass()
            words.number("a cost")
    words.expect_end(count)
    for start, end, line in paths:
        builder.add_path(start, end, line, one_way=True)
    return builder


def _words(text: str) -> Iterator[tuple[int, str]]:
    """Each word with its line, from the first line that begins with a number."""
    first = re.search(r"(?m)^[ \t]*\d+(?!\S)", text)
    line, seen = 1, 0
    for word in re.compile(r"\S+").finditer(text, first.start() if first else len(text)):
        line, seen = line + text.count("\n", seen, word.start()), word.start()
        yield line, word[0]


class _Words:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._words = _words(file.text)
        self.line = 1

    def number(self, meaning: str) -> float:
        word = self._next(meaning)
        try:
            return number(word)
        except ValueError:
            raise self._file.error(f"expected {meaning}, not {quoted(word)}", self.line) from None

    def whole(self, meaning: str) -> int:
        value = self.number(meaning)
        if value < 0 or not value.is_integer():
            raise self._file.error(f"expected {meaning}, not {value:g}", self.line)
        return int(value)

    def compass(self) -> None:
        if is_number(word := self._next("a compass word")):
            raise self._file.error(f"expected a compass word, not {quoted(word)}", self.line)

    def expect_end(self, count: int) -> None:
        if more := next(self._words, None):
            raise self._file.error(f"goes on after the {count} vertices of its header", more[0])

    def _next(self, meaning: str) -> str:
        self.line, word = next(self._words, (self.line, ""))
        if not word:
            raise self._file.error(f"the file ends where {meaning} should be", self.line)
        return word
