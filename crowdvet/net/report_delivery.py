"""Which reports a robot still waits for, and which it must send again.

The invariant: a report that a robot wants is counted in the step in which it was sent, or else it
is counted as missed, and its sender says it again when they next meet. Three parties keep it.

1. The sender speaks only if a neighbour may lack its vector, and says so in `Answer.spoke`.
2. The coordinator tells each robot which neighbours spoke, in the next `Step.spoke`.
3. The receiver waits a little for those that it wants. It counts the rest in `Answer.missed`.
4. The coordinator notes a gap for a robot that missed a report or a step, or that reconnected, and
   tells its neighbours in `Step.gaps`. Whatever was sent up to a gap counts as not delivered.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from crowdvet.net.messages import Close, Report, Step

REPORT_WAIT_S = 0.25
FAILED_WAITS_MAX = 2
"""In a round. A liar can claim to have spoken, and must not be able to slow every step."""


class SentReports:
    """The sender's side. It owns what each neighbour was last told, and in which step."""

    def __init__(self, me: str, *, lossy: bool) -> None:
        self._me = me
        self._lossy = lossy
        self._told: dict[str, tuple[str, int]] = {}

    def is_needed(self, step: Step, vector: str, repeats_for: Callable[[str], bool]) -> bool:
        """Hearing a vector twice changes nothing, so it is sent only if someone here lacks it."""
        own_gap = step.gaps.get(self._me, 0)
        for neighbour in step.readings:
            told, when = self._told.get(neighbour, ("", 0))
            if told != vector or self._lossy or when <= own_gap:
                return True
            if when <= step.gaps.get(neighbour, 0) and repeats_for(neighbour):
                return True
        return False

    def note_sent(self, step: Step, vector: str) -> None:
        self._told |= dict.fromkeys(step.readings, (vector, step.step))


class AwaitedReports:
    """The receiver's side. It owns who is wanted in the open step, and whose reports have come."""

    def __init__(self) -> None:
        self.failed_waits = 0
        self._step: int | None = None
        self._wanted: frozenset[str] = frozenset()
        self._arrived: dict[int, set[str]] = defaultdict(set)
        self._spoke_before: set[str] = set()

    def begin_step(self, step: Step, wanted: frozenset[str]) -> None:
        self._step, self._wanted, self._spoke_before = step.step, wanted, set(step.spoke)
        for passed in [number for number in self._arrived if number < step.step]:
            del self._arrived[passed]

    def note_arrival(self, report: Report) -> None:
        self._arrived[report.step].add(report.sender)

    def outstanding(self, message: Step | Close) -> list[str]:
        """The wanted robots that spoke in the step that `message` ends, and were not heard."""
        ended = message.step - 1 if isinstance(message, Step) else message.step
        if ended != self._step:
            return []
        arrived = self._arrived[ended]
        return [robot for robot in message.spoke if robot in self._wanted and robot not in arrived]

    def should_wait(self, message: Step | Close) -> bool:
        """A broker may deliver the next step before a report of this one."""
        return self.failed_waits < FAILED_WAITS_MAX and bool(self.outstanding(message))

    def excuse_if_overtaken(self, report: Report) -> bool:
        """A step may pass a report that was not waited for. That is no fault, the first time."""
        if report.step + 1 != self._step or report.sender not in self._spoke_before:
            return False
        self._spoke_before.remove(report.sender)
        return True


class DeliveryGaps:
    """The coordinator's side. It owns who spoke beside whom, and each robot's latest gap.

    Robots are known by their place in the roster.
    """

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._gaps: dict[int, int] = {}
        self.spoke: list[list[str]] = [[] for _ in ids]
        """For each robot, the neighbours that spoke in the last closed step."""

    def close_step(self, speakers: Collection[int], neighbours: Iterable[Iterable[int]]) -> None:
        self.spoke = [
            [self._ids[other] for other in others if other in speakers] if speakers else []
            for others in neighbours
        ]

    def note_gap(self, robot: int, step: int) -> None:
        self._gaps[robot] = max(step, self._gaps.get(robot, 0))

    def gaps_among(self, robot: int, neighbours: Iterable[int]) -> dict[str, int]:
        here = (robot, *neighbours) if self._gaps else ()
        return {self._ids[other]: self._gaps[other] for other in here if other in self._gaps}
