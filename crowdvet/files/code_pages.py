"""Text that is not Unicode. The file does not say its code page, so the caller reports the guess.

A wrong guess garbles how a name is shown, and still keeps different names apart. The guess goes
by whole words, as a map may have a single one that is not ASCII: too few for letter statistics,
which is why charset-normalizer is not used.
"""

import contextlib
import re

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


def decode_legacy(raw: bytes) -> tuple[str, str | None]:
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
