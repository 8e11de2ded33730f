"""What a user chooses for a node. It imports little, so that the command's help can show it."""

import math
from dataclasses import dataclass

from crowdvet.errors import InputError

FLEET_SIZE_MAX = 100_000
_HEARTBEATS_A_LIFE = (3, 10)
_HEARTBEATS_HEARD_IN_A_LIFE = 640


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """Every value has been checked. The nodes of a fleet should share them."""

    fleet_size: int = 32
    epsilon: float = 0.25
    delta: float = 0.1
    insiders: int = 1
    gap: float | None = None
    report_life: float = 300.0
    """Seconds from its signing until a report stops counting."""
    reports_per_s: float = 64.0
    """The most that one hearer should get from all senders together. More wait, and are merged."""
    tolerance: float | None = None
    """Metres by which a sighting may differ from a claim. None turns the position check off."""
    max_speed: float = 2.0
    """In metres a second. A robot is taken to need a second or more to reach it."""
    claim_age: float = 2.5
    """A sighting counts only if a claim that is no older than this had arrived."""
    vda5050: bool = False

    def __post_init__(self) -> None:
        whole = isinstance(self.fleet_size, int), isinstance(self.insiders, int)
        for holds, rule in (
            (
                whole[0] and 1 <= self.fleet_size <= FLEET_SIZE_MAX,
                f"the fleet's size is a whole number from 1 to {FLEET_SIZE_MAX:,}",
            ),
            (0 < self.epsilon <= 0.5, "epsilon is above 0 and at most 0.5"),
            (0 < self.delta < 1, "delta is between 0 and 1"),
            (whole[1] and self.insiders >= 0, "insiders is a whole number, 0 or more"),
            (self.gap is None or 0 <= self.gap < math.inf, "the gap is 0 seconds or more"),
            (1 <= self.report_life <= 30 * 86_400, "a report's life is from 1 second to 30 days"),
            (self.reports_per_s >= 1, "the reports a second are 1 or more"),
            (
                self.tolerance is None or 0 < self.tolerance < math.inf,
                "the tolerance is a number of metres above 0",
            ),
            (0 < self.max_speed <= 1_000, "the speed is above 0 and at most 1,000 metres a second"),
            (0.1 <= self.claim_age <= 30, "a claim's age is from 0.1 to 30 seconds"),
        ):
            if not holds:
                raise InputError(rule)

    @property
    def heartbeat(self) -> float:
        """Of a node that few hear."""
        return self.heartbeat_among(0)

    def heartbeat_among(self, robots: int) -> float:
        """The longest time between two reports. In a crowd it grows, which spares the hearers."""
        beats = _HEARTBEATS_HEARD_IN_A_LIFE / max(robots, 1)
        return self.report_life / min(max(beats, _HEARTBEATS_A_LIFE[0]), _HEARTBEATS_A_LIFE[1])
