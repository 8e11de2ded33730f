"""The one place where a user's file becomes text."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path

from crowdvet.errors import InputError
from crowdvet.files.compression import read_bytes

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_HEAD_BYTES = 4_096
_QUOTED_CHARACTERS_MAX = 60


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


def read_text(path: Path, bytes_max: int) -> str:
    """The text of a file, with `\\n` line ends."""
    return open_text(path, bytes_max).text


def open_text(path: Path, bytes_max: int) -> TextFile:
    """Read a file in any common encoding, plain or compressed. An empty one is an error."""
    file = TextFile(path, "")
    text = _decode(read_bytes(path, bytes_max), file)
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


def _decode(raw: bytes, file: TextFile) -> str:
    wide = _wide_encoding(raw[:_HEAD_BYTES])
    try:
        return raw.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            line = raw[: error.start].decode(wide, "replace").count("\n") + 1
            raise file.error(f"not valid {wide.upper()}; is the file cut off?", line) from None
        start = error.start
    from crowdvet.files.code_pages import decode_legacy

    raw = raw.removeprefix(codecs.BOM_UTF8)
    text, guess = decode_legacy(raw)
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
