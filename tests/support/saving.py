"""The ways in which people really save a file."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from crowdvet.errors import InputError


def zipped(*members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(content):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("data.txt")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda raw: lzma.compress(raw, preset=0),
    "zip": lambda raw: zipped(("data.txt", raw), ("__MACOSX/._data.txt", b"\0")),
    "tar.gz": tarred,
}

# From a file's text to its bytes.
ANY_FILE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
} | {name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKINGS.items()}


def _rewritten(change, separator=","):
    def save(text):
        head, *body = (line.split(",") for line in text.splitlines())
        return "".join(separator.join(row) + "\n" for row in change(head, body)).encode()

    return save


# From a table with a header and plain commas.
ANY_TABLE = ANY_FILE | {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "Excel's separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "tabs": _rewritten(lambda head, body: [head, *body], "\t"),
    "spaces after commas": _rewritten(lambda head, body: [head, *body], ", "),
    "loud header": _rewritten(lambda head, body: [[f" {c.upper()} " for c in head], *body]),
    "no header": _rewritten(lambda head, body: body),
    "title": _rewritten(lambda head, body: [["Export of hall 2"], [], head, *body]),
    "empty rows": _rewritten(lambda head, body: [head, [""] * len(head), *body, [""] * len(head)]),
    "comment": _rewritten(lambda head, body: [head, body[0], ["# after lunch"], *body[1:]]),
    "header twice": _rewritten(lambda head, body: [head, body[0], head, *body[1:]]),
    "other order": _rewritten(lambda head, body: [row[::-1] for row in (head, *body)]),
    "more columns": _rewritten(lambda head, body: [["", *head], *(["7", *r] for r in body)]),
    "last comma": _rewritten(lambda head, body: [[*row, ""] for row in (head, *body)]),
    "quotes": _rewritten(lambda head, body: [[f'"{c}"' for c in row] for row in (head, *body)]),
}


def saved(folder, content, name="data.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def complaint(read, path, **options):
    """The one line with which a reader turns a file down, without the file's name."""
    with pytest.raises(InputError) as caught:
        read(path, **options)
    [line] = str(caught.value).splitlines()
    assert line.startswith(str(path))
    return line.removeprefix(str(path)).lstrip(",: ")
