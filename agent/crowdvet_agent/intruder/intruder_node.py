"""A malicious robot in a fleet without rounds: a node whose report an attack writes."""

from crowdvet.net.enrolment import Welcome
from crowdvet.net.messages import Briefing, Readings, Secrets, Surroundings
from crowdvet.node.exchange import Exchange
from crowdvet.protocol.continuous_vetter import opinions_in
from crowdvet.world.attack import Attack, Intel
from crowdvet.world.attacks import Turning, load_attack
from crowdvet_agent.connection import Connection
from crowdvet_agent.node_robot import NodeRobot


class _DictatedExchange(Exchange):
    """Tells what it is told to. It still answers challenges, or nobody would take its reports."""

    _report: dict[str, int] | None = None
    _revision = 0

    @property
    def revision(self) -> int:
        return self._revision

    def report_for(self, hearer: str | None) -> dict[str, int]:
        return self._report or {}

    def dictate(self, report: dict[str, int]) -> bool:
        """Returns whether that is news."""
        is_news = report != self._report
        self._report, self._revision = report, self._revision + is_news
        return is_news


class IntruderNode(NodeRobot):
    """Owns an `Attack`, which is made anew whenever a robot comes or goes."""

    exchange_class = _DictatedExchange

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        super().__init__(connection, welcome)
        assert welcome.attack is not None
        self._attack_class = load_attack(welcome.attack)
        self._attack: Attack | None = None
        self._made_for: tuple[Briefing, list[str]] | None = None

    def take_step(self, step: Readings) -> None:
        move, around, briefing = None, step.surroundings, self.briefing
        if around and briefing and briefing.secrets and self.round == step.round:
            attack = self._attack_for(briefing, briefing.secrets, around)
            if isinstance(attack, Turning):
                attack.disguised = around.disguised
            vector = attack.report(step.step, around.sites)
            assert isinstance(self.core.exchange, _DictatedExchange)
            if self.core.exchange.dictate(opinions_in(vector or "", around.robots)):
                self.core.wake()
            wanted = attack.move(step.step, around.sites)
            if wanted is not None and wanted in (step.site, *attack.intel.neighbours[step.site]):
                move = int(wanted)
            self.misuse_wire(step, [around.robots[robot] for robot in attack.intel.legitimate])
        if step.answer or move is not None:
            self.answer(step, move=move)

    def misuse_wire(self, step: Readings, legitimate: list[str]) -> None:
        """Send whatever else this attack sends in each step."""

    def _attack_for(self, briefing: Briefing, secrets: Secrets, around: Surroundings) -> Attack:
        if self._attack is None or self._made_for != (briefing, around.robots):
            intel = Intel(
                me=around.robots.index(self.connection.id),
                truth=around.truth,
                neighbours=tuple(map(tuple, secrets.neighbours)),
                rules=briefing.rules,
                seed=secrets.seed,
                disguised=around.disguised,
            )
            self._attack, self._made_for = self._attack_class(intel), (briefing, around.robots)
        return self._attack
