"""A malicious robot's round: an attack chooses what it says and where it goes."""

from crowdvet.net.enrolment import AttackClaim
from crowdvet.net.messages import Briefing, Step
from crowdvet.world.attack import Intel
from crowdvet.world.attacks import load_attack
from crowdvet_agent.connection import Connection
from crowdvet_agent.round_participant import RoundParticipant, Turn


def claim_for(name: str) -> AttackClaim:
    attack = load_attack(name)
    return AttackClaim(
        name=name, disguised_rounds=attack.disguised_rounds, one_body=attack.one_body
    )


class IntruderRound(RoundParticipant):
    """Owns one round's `Attack`, and passes on only the moves that the map allows."""

    def __init__(self, connection: Connection, briefing: Briefing, attack: str) -> None:
        super().__init__(connection, briefing)
        if briefing.secrets is None:
            raise ValueError("an intruder's briefing has no secrets")
        self.intel = Intel(
            me=briefing.robots.index(connection.id),
            truth=briefing.secrets.truth,
            neighbours=tuple(map(tuple, briefing.secrets.neighbours)),
            rules=briefing.rules,
            seed=briefing.secrets.seed,
            disguised=briefing.secrets.disguised,
        )
        self._attack = load_attack(attack)(self.intel)

    def decide_step(self, step: Step) -> Turn:
        talking = step.step > 0 and self.briefing.rules.phase_at(step.step) != "observe"
        report = self._attack.report(step.step, step.sites) if talking else None
        move = self._attack.move(step.step, step.sites)
        if move != step.site and move not in self.intel.neighbours[step.site]:
            move = None  # The world would refuse it, and the robot would listen at the wrong site.
        return Turn(report, move=None if move is None else int(move))

    def hear(self, topic: str, payload: bytes) -> None:
        """It knows the truth already."""

    def explain(self) -> None:
        """It owes nobody an account."""
