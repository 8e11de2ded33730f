"""`up --once` without rounds: it ends when every legitimate robot has a verdict on every robot."""

from collections.abc import Sequence, Set

from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import UNDECIDED
from crowdvet.world.roster import Member
from crowdvet.world.scoring import Round, score_round


class Trial:
    """Owns the roster that the trial began with, and each legitimate robot's latest vector."""

    def __init__(self, roster: Sequence[Member], rules: Rules, now: float) -> None:
        self.ids = [member.id for member in roster]
        self.held_s = 0.0
        """How long the operator has paused it."""
        self._roster = roster
        self._rules = rules
        self._began_at = now
        self._legitimate = {member.id for member in roster if member.legitimate}
        self._vectors: dict[str, str] = {}

    def take_vector(self, robot: str, vector: str) -> None:
        if robot in self._legitimate and len(vector) == len(self.ids):
            self._vectors[robot] = vector

    def is_over(self, step: int, online: Set[str]) -> bool:
        """A robot that has gone is not waited for, and a verdict on it may never come."""
        places = [place for place, robot in enumerate(self.ids) if robot in online]
        vectors = (self._vectors.get(robot) for robot in self._legitimate & online)
        decided = [v is not None and all(v[k] != UNDECIDED for k in places) for v in vectors]
        return step >= self._rules.last_step or (bool(decided) and all(decided))

    def result(self, number: int, seed: int, steps: int, now: float, secret: str | None) -> Round:
        return score_round(
            self._roster,
            self._vectors,
            self._rules,
            number=number,
            seed=seed,
            steps=steps,
            seconds=now - self._began_at - self.held_s,
            secret=secret,
        )
