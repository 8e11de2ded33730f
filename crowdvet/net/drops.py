"""A tally of the messages that were turned down.

Anyone can put any name on a message, so a drop counts against a robot only where the blame is
sure: the broker vouches for who wrote to the topic, or the robot's own fresh signature is on the
fault. Everything else is put down to `unknown`.
"""

from collections import Counter
from typing import cast, get_args

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.net.messages import UNKNOWN_SENDER, Drop, DropReason

SENDERS_MAX = 2 * LIVE_ROBOTS_MAX


def drop_reason(refusal: str) -> DropReason:
    """A node's reason for refusing a message. Those with no name here are of its certificate."""
    return cast(DropReason, refusal) if refusal in get_args(DropReason) else "forged"


class DropTally:
    def __init__(self) -> None:
        self._counts: dict[str, Counter[DropReason]] = {}

    def add(self, sender: str | None, reason: DropReason, count: int = 1) -> None:
        if sender is None or (sender not in self._counts and len(self._counts) >= SENDERS_MAX):
            sender = UNKNOWN_SENDER
        self._counts.setdefault(sender, Counter())[reason] += count

    def forget(self, sender: str) -> None:
        """Make room when a robot is gone. The totals by reason stay as they are."""
        for reason, count in self._counts.pop(sender, Counter()).items():
            self.add(None, reason, count)

    def rows(self) -> list[tuple[str, DropReason, int]]:
        return [
            (sender, reason, count)
            for sender, counts in self._counts.items()
            for reason, count in counts.items()
        ]

    def take(self) -> list[Drop]:
        """What was counted since the last call."""
        rows, self._counts = self.rows(), {}
        return [Drop(sender=sender, reason=reason, count=count) for sender, reason, count in rows]
