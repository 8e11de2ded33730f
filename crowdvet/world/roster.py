"""Who takes part in a round, and what they really are."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED
from crowdvet.world.rng import Stream, fold, stream_key


@dataclass(frozen=True)
class Member:
    """One robot of a roster. A roster is sorted by `number`."""

    number: int
    attack: str | None = None
    disguised: bool = False
    one_body: bool = False

    @property
    def id(self) -> str:
        return robot_id(self.number)

    @property
    def legitimate(self) -> bool:
        return self.attack is None


def robot_id(number: int) -> str:
    return f"r{number}"


def truth_of(roster: Sequence[Member]) -> str:
    return "".join(TRUSTED if member.legitimate else DISTRUSTED for member in roster)


def deal_roles(
    seed: int, legitimate: int, malicious: int, attacks: Sequence[str]
) -> list[str | None]:
    """The attack of r1, r2 and so on, or None. The seed shuffles them, so an id tells nothing."""
    key = stream_key(seed, 0, Stream.ROLES)
    places = range(legitimate + malicious)
    hostile = set(sorted(places, key=lambda place: fold(key, place))[:malicious])
    in_turn = cycle(attacks)
    return [next(in_turn) if place in hostile else None for place in places]


def bodies_of(roster: Sequence[Member]) -> list[int]:
    """For each robot, the number whose walk it follows: its own, unless it shares a machine."""
    first: dict[str | None, int] = {}
    return [
        first.setdefault(member.attack, member.number) if member.one_body else member.number
        for member in roster
    ]
