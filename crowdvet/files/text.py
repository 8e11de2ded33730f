"""The one place where a user's file becomes text.

A file that is not Unicode does not say its code page, so the guess is reported. A wrong guess
garbles how a name is shown, and still keeps different names apart. It goes by whole words, as a
map may have a single one that is not ASCII: too few for charset-normalizer's letter statistics.
"""

import codecs
import contextlib
import difflib
import errno
import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from crowdvet.errors import InputError
from crowdvet.files.compression import read_bytes

OCCUPANCY_GRID_ADVICE = (
    "draw a route graph on it, such as with Open-RMF's traffic editor or Nav2's route tool, "
    "and give that"
)

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_HEAD_BYTES = 4_096
_QUOTED_CHARACTERS_MAX = 60
_LISTED_MAX = 8
_IMAGE = re.compile(rb"\x89PNG|\xff\xd8\xff|P[1-6]\r?\n(#.*\n)*\d+ \d+\r?\n")
_DECLARED = re.compile(
    rb"""<\?xml[^>]{0,80}encoding=["']((?:iso|windows|cp|latin|shift|euc|gb|big5|koi8)[\w-]*)""",
    re.IGNORECASE,
)
_WORDS_SAMPLED = 500
_WORD = re.compile(rb"[A-Za-z]{0,20}+[\x80-\xff][@-~\x80-\xff]{0,60}")
_SIGNS = "\xa0°µ€£§©®±²³×·–—‘’‚“”„«»…№℃㎡ºª"
_SIGN_IN_A_WORD = re.compile("[°µ£§©®±²³·][À-џ]|[À-џ][°µ£§©®±²³·][^ -~]")
_LATIN = r"(?:[a-z]|[À-ž]{1,3}(?![À-ž]))+"
# For each code page, in the order that settles ties: what its words look like, and the standard
# that has its everyday characters.
_CODE_PAGES = {
    "cp1252": (_LATIN, "cp1252"),
    "cp1250": (_LATIN, "cp1250"),
    "cp1251": ("[а-яёіїєґў]+", "cp1251"),
    "cp1253": ("[ά-ώ]+", "cp1253"),
    "cp949": ("[a-z가-힣]+", "iso2022_kr"),
    "gbk": ("[a-z一-鿿]+", "gb2312"),
    "cp932": ("[a-zぁ-ー一-鿿]+", "shift_jis"),
    "cp950": ("[a-z一-鿿]+", "big5"),
}
# The bytes that are no UTF-8, as `surrogateescape` leaves them, and their Western meaning.
_UNDECODED = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@dataclass
class TextFile:
    """A file's text, with `\\n` line ends, and what its reader has had to decide so far."""

    path: Path
    text: str
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, where: int | str | None = None) -> InputError:
        """An error at a line, or at a place such as `edges[3]`."""
        place = f"line {where}" if isinstance(where, int) else where
        return InputError(f"{self.path}, {place}: {cause}" if place else f"{self.path}: {cause}")

    def note(self, remark: str) -> None:
        self.notes.append(f"{self.path.name}: {remark}")

    def account(self, understood: str) -> None:
        """Say in one line how the file was understood. It stands before the other notes."""
        self.notes.insert(0, f"{self.path.name}: {understood}")


def read_text(path: Path, bytes_max: int) -> str:
    """The text of a file, with `\\n` line ends."""
    return open_text(path, bytes_max).text


def open_text(path: Path, bytes_max: int) -> TextFile:
    """Read a file in any common encoding, plain or compressed. An empty one is an error."""
    file = TextFile(path, "")
    try:
        raw = read_bytes(path, bytes_max)
    except InputError as error:
        if str(error).endswith(os.strerror(errno.ENOENT)):
            raise InputError(f"{error}{did_you_mean_file(str(path))}") from None
        raise
    if _IMAGE.match(raw[:_HEAD_BYTES]):
        raise file.error(f"is an image. If it is an occupancy grid, {OCCUPANCY_GRID_ADVICE}")
    text = _decode(raw, file)
    del raw
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:_HEAD_BYTES])) > len(text[:_HEAD_BYTES]) / 20:
        raise file.error("not a text file; if it is a spreadsheet, save it as CSV")
    for odd, plain in (
        ("\r\r\n", "\n"),
        ("\r\n", "\n"),
        ("\r", "\n"),
        ("\ufeff", ""),
        ("\xa0", " "),
    ):
        text = text.replace(odd, plain)
    text = text.removesuffix("\x1a")
    if text[:_HEAD_BYTES].lstrip().startswith("```"):  # Copied from a web page, fence and all.
        text = re.sub(r"(?m)^ *```[\w-]* *$", "", text, count=2)
    if not text or text.isspace():
        raise file.error("the file is empty")
    file.text = text
    return file


def quoted(value: object) -> str:
    """A user's value, made short and harmless for a message."""
    text = str(value).strip()
    return repr(text[:_QUOTED_CHARACTERS_MAX] + "..." * (len(text) > _QUOTED_CHARACTERS_MAX))


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Iterable[str]) -> str:
    """The first few, for a message."""
    every = list(items)
    more = f" and {len(every) - _LISTED_MAX:,} more" if len(every) > _LISTED_MAX else ""
    return ", ".join(every[:_LISTED_MAX]) + more


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message that suggests the nearest choice, or nothing if none is near."""
    close = difflib.get_close_matches(word.lower()[:_QUOTED_CHARACTERS_MAX], list(choices), n=1)
    return f"; did you mean {quoted(close[0])}?" if close else ""


def did_you_mean_file(name: str) -> str:
    """The same for a file that is not there, among the files of its folder."""
    with contextlib.suppress(OSError, ValueError):
        path = Path(name)
        others = (other.name for other in itertools.islice(path.parent.iterdir(), 1_000))
        if close := difflib.get_close_matches(path.name[:200], list(others), n=1, cutoff=0.8):
            return f"; did you mean {str(path.with_name(close[0]))!r}?"
    return ""


def _decode(raw: bytes, file: TextFile) -> str:
    wide = _wide_encoding(raw[:_HEAD_BYTES])
    try:
        return raw.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            line = raw[: error.start].decode(wide, "replace").count("\n") + 1
            raise file.error(f"not valid {wide.upper()}; is the file cut off?", line) from None
        start = error.start
    raw = raw.removeprefix(codecs.BOM_UTF8)
    text, guess = _decode_legacy(raw)
    if guess:
        line = raw.count(b"\n", 0, start) + 1
        sample = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
        file.note(
            f"line {line} is not UTF-8, so the file was read as {guess}, which gives "
            f"{quoted(sample and sample[0])}; if names look wrong, save it as UTF-8"
        )
    return text


def _wide_encoding(head: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(raw: bytes) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that was a guess."""
    if declared := _DECLARED.match(raw):
        with contextlib.suppress(LookupError, UnicodeError):
            return raw.decode(declared[1].decode()), None
    words = {m[0] for m, _ in zip(_WORD.finditer(raw), range(_WORDS_SAMPLED), strict=False)}
    scores = {page: sum(_plausibility(word, page) for word in words) for page in _CODE_PAGES}
    if sum(_plausibility(word, "mixed") for word in words) < max(scores.values()):
        for page in sorted(scores, key=lambda page: -scores[page]):
            with contextlib.suppress(UnicodeError):
                return raw.decode(page), page
    return _mixed(raw), "cp1252"


def _mixed(raw: bytes) -> str:
    """Western text, of which parts may be UTF-8, as after edits on two systems."""
    return raw.decode("utf-8", "surrogateescape").translate(_UNDECODED)


def _plausibility(word: bytes, page: str) -> float:
    """1 if these bytes are an ordinary word in this code page, and less the odder they are."""
    shape, everyday = _CODE_PAGES.get(page, (_LATIN, "utf-8"))
    if page == "mixed" and word.decode("utf-8", "ignore").encode() == word:
        return 1.0
    try:
        text = _mixed(word) if page == "mixed" else word.decode(page)
        text.encode(everyday)
    except UnicodeError:
        return 0.0
    parts = [part for part in re.split(rf"[@\[-`{{-~{_SIGNS}]", text) if not part.isascii()]
    if not all(re.fullmatch(shape, part, re.IGNORECASE) for part in parts):
        return 0.0
    one_case = all(part[1:] in (part[1:].lower(), part[1:].upper()) for part in parts)
    if len(text) == len(word) and (not one_case or _SIGN_IN_A_WORD.search(text)):
        return 0.5
    # A lone ideograph among Latin letters is more often an accent and the letter after it.
    return 0.5 if len(text) < len(word) and page != "mixed" and word[:1].isalpha() else 1.0
