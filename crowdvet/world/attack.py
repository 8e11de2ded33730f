"""What a malicious robot knows, and what it may choose.

An attack is the same object in a live fleet and in the simulator. It is made anew for each round
and must depend on its arguments alone, or the two will disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import TRUSTED

FOREVER = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Intel:
    """Everything about a round. Robots are known by their place in the roster."""

    me: int
    truth: str
    """`1` for each legitimate robot and `0` for each malicious one."""
    neighbours: Sequence[Sequence[int]]
    """The map: for each site, the sites that are one move away."""
    rules: Rules
    seed: int
    """This robot's own source of randomness for this round."""
    disguised: bool = False
    """Whether sensors read this robot as legitimate in this round."""

    @cached_property
    def legitimate(self) -> tuple[int, ...]:
        """The places of the legitimate robots."""
        return tuple(robot for robot, nature in enumerate(self.truth) if nature == TRUSTED)


class Attack:
    """Subclass this, and name the class as `--attack module:Class`.

    As it stands it walks at random and says nothing. `sites` has every robot's site in that step.
    """

    disguised_rounds: ClassVar[int] = 0
    """For how many of its first rounds sensors read the robot as legitimate."""
    one_body: ClassVar[bool] = False
    """Whether all robots with this attack are one machine, and so walk together."""

    def __init__(self, intel: Intel) -> None:
        self.intel = intel

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        """The vector to tell the neighbours, or None. Asked in each step in which robots talk."""
        return None

    def move(self, step: int, sites: Sequence[int]) -> int | None:
        """This site or a neighbouring one for the next step, or None to walk at random.

        Asked in every step, after `report`, and once with step 0 before the first move.
        """
        return None
