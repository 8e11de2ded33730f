"""A round's result: the legitimate robots' own vectors, held against the truth.

A missing vector is never right. A disguised robot cannot be detected by anyone, so the verdicts
on it are left out, and it is judged by the harm that it does to the others.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field

from crowdvet.protocol.descriptor import ProtocolName, descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet.world.roster import Member, truth_of

ROUND_FORMAT = 1


class RoundSummary(BaseModel):
    """A round without its vectors."""

    format: int = Field(default=ROUND_FORMAT, description="The version of this record.")
    round: int
    protocol: ProtocolName
    seed: int
    window: int | None = Field(description="Steps in one phase; null if the protocol has none.")
    min_readings: int | None
    steps: int = Field(description="How long the legitimate robots took to reach their vectors.")
    seconds: float = Field(description="The wall time of those steps.")
    robots: list[str]
    truth: str = Field(description="In the order of `robots`: 1 legitimate, 0 malicious.")
    false_trust: int
    false_distrust: int
    undecided: int
    correct: bool = Field(description="Every legitimate robot trusts exactly the legitimate.")
    attacks: dict[str, str] = Field(default={}, description="Each malicious robot's attack.")
    disguised: list[str] = Field(
        default=[], description="Malicious robots that read as legitimate, and are not scored."
    )
    missing: list[str] = Field(default=[], description="Legitimate robots that gave no vector.")
    missed_deadlines: dict[str, int] = Field(
        default={}, description="For each robot, how many steps closed without its answer."
    )
    missed_reports: int = Field(
        default=0, description="Reports that were sent but did not reach a legitimate neighbour."
    )
    restarted: list[str] = Field(
        default=[], description="Robots that lost their evidence, and sat out the rest of it."
    )
    cut_short: str | None = Field(default=None, description="Why the round did not reach its end.")
    secret: str | None = Field(
        default=None,
        pattern=r"^[0-9a-f]{32}$",
        description="What drew the moves and readings. Null if `seed` did.",
    )


class Round(RoundSummary):
    """One round of vetting, and how it went."""

    vectors: dict[str, str] = Field(
        description="Each legitimate robot's own verdicts: 1 trusted, 0 distrusted, ? undecided."
    )


class Errors(NamedTuple):
    false_trust: int
    false_distrust: int
    undecided: int
    undecided_legitimate: int


def count_errors(roster: Sequence[Member], vectors: Iterable[str]) -> Errors:
    legitimate = _bits(member.legitimate for member in roster)
    exposed = _bits(not member.legitimate and not member.disguised for member in roster)
    false_trust = false_distrust = undecided = undecided_legitimate = 0
    for vector in vectors:
        trusted, distrusted, open_ = (int(vector.translate(table), 2) for table in _SELECTORS)
        false_trust += (trusted & exposed).bit_count()
        false_distrust += (distrusted & legitimate).bit_count()
        undecided += (open_ & (legitimate | exposed)).bit_count()
        undecided_legitimate += (open_ & legitimate).bit_count()
    return Errors(false_trust, false_distrust, undecided, undecided_legitimate)


def score_round(
    roster: Sequence[Member],
    vectors: Mapping[str, str],
    rules: Rules,
    *,
    number: int,
    seed: int,
    steps: int,
    seconds: float,
    secret: str | None = None,
) -> Round:
    legitimate = [member.id for member in roster if member.legitimate]
    given = {robot: vectors[robot] for robot in legitimate if robot in vectors}
    missing = [robot for robot in legitimate if robot not in given]
    errors = count_errors(roster, [*given.values(), *[UNDECIDED * len(roster)] * len(missing)])
    windowed = descriptor_of(rules.protocol).windows
    return Round(
        round=number,
        protocol=rules.protocol,
        seed=seed,
        window=rules.window if windowed else None,
        min_readings=rules.min_readings if windowed else None,
        steps=steps,
        seconds=round(seconds, 3),
        robots=[member.id for member in roster],
        truth=truth_of(roster),
        vectors=given,
        false_trust=errors.false_trust,
        false_distrust=errors.false_distrust,
        undecided=errors.undecided,
        correct=not (errors.false_trust or errors.false_distrust or errors.undecided_legitimate),
        attacks={member.id: member.attack for member in roster if member.attack},
        disguised=[member.id for member in roster if member.disguised],
        missing=missing,
        secret=secret,
    )


_SELECTORS = [
    str.maketrans(TRUSTED + DISTRUSTED + UNDECIDED, picked) for picked in ("100", "010", "001")
]


def _bits(flags: Iterable[bool]) -> int:
    return int("".join("1" if flag else "0" for flag in flags), 2)
