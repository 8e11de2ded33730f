"""One line of a node's input. Every interface takes the same."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError

from crowdvet.errors import InputError
from crowdvet.limits import NAME_CHARACTERS_MAX
from crowdvet.net.messages import Frozen

LINE_BYTES_MAX = 64 * 1024


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Label = Annotated[
    str, Field(min_length=1, max_length=NAME_CHARACTERS_MAX), BeforeValidator(_as_text)
]


Metres = Annotated[float, Field(ge=-1e9, le=1e9)]
Time = Annotated[float, Field(ge=-1e12, le=1e12)]


class Position(Frozen):
    x: Metres
    y: Metres


class InputLine(Frozen):
    """A site, a reading, a position or a sighting, or several. Unknown keys are ignored."""

    model_config = ConfigDict(strict=True)

    time: Time | None = Field(default=None, description="In seconds, from any origin.")
    site: Label | None = Field(default=None, description="Where this robot is. Null is nowhere.")
    subject: Label | None = None
    value: float | None = Field(default=None, ge=0, le=1, description="1 seems legitimate.")
    encounter: Label | None = None
    position: Position | None = Field(default=None, description="This robot's own, in metres.")
    seen: Position | None = Field(default=None, description="Where the subject was seen.")

    @property
    def has_site(self) -> bool:
        return "site" in self.model_fields_set


def parse_line(line: bytes | dict[str, Any]) -> InputLine:
    """Raises `InputError`."""
    try:
        if isinstance(line, dict):
            parsed = InputLine.model_validate(line)
        elif len(line) > LINE_BYTES_MAX:
            raise InputError(f"longer than the limit of {LINE_BYTES_MAX:,} bytes")
        else:
            parsed = InputLine.model_validate_json(line.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        cause = first["msg"].replace("at line 1 column", "at column")
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{where}: {cause}" if where else cause) from None
    measures = (parsed.value is not None) + (parsed.seen is not None)
    if parsed.subject is None and measures:
        raise InputError("a reading needs a subject")
    if parsed.subject is not None and measures != 1:
        raise InputError("a subject needs either value or seen")
    if parsed.subject is not None and parsed.subject != parsed.subject.strip():
        raise InputError("subject: no robot's name begins or ends with a space")
    if parsed.subject is None and parsed.position is None and not parsed.has_site:
        raise InputError("it has no site, subject or position")
    return parsed
