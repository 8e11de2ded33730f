"""Which robots are here now.

A robot is online from its hello until its silence or its goodbye. Each carries a mark, (session,
connection, beat), that only rises, so an old will or a replayed hello changes nothing. A session
ends when a later one is used, not when one is given out, so no enrolment can shut a robot out.
"""

import logging
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from crowdvet.limits import LIVE_ROBOTS_MAX
from crowdvet.net.clock import Clock
from crowdvet.net.drops import DropTally
from crowdvet.net.envelope import RejectedError
from crowdvet.net.identity import public_key
from crowdvet.net.messages import SILENCE_S, Bye, Hello
from crowdvet.world.experiment import Experiment
from crowdvet_coordinator.membership.step_timeout import Lateness
from crowdvet_coordinator.storage.store import IDENTITIES_MAX, Identity, Store

log = logging.getLogger(__name__)

FORGET_AFTER_S = 120.0
_ID = re.compile(r"r([1-9][0-9]{0,8})")


@dataclass
class Presence:
    """What is known of one robot until it leaves. A robot that comes back gets a new one."""

    identity: Identity
    key: Ed25519PublicKey
    online: bool = False
    mark: tuple[int, int, float] = field(init=False)
    silent_s: float = 0.0
    lateness: Lateness = field(default_factory=Lateness)
    last_told_at: float = 0.0

    def __post_init__(self) -> None:
        self.mark = (self.identity.session, 0, 0)

    @property
    def session(self) -> int:
        """The one in use. `identity.session` is the latest that was given out."""
        return self.mark[0]


class Ids:
    """The scenario's robots get the ids that the simulator gives them, in any order of arrival."""

    def __init__(self, highest: int, roles: Sequence[str | None]) -> None:
        self._highest = highest
        self._reserved = dict(enumerate(roles, start=highest + 1))

    def release_reserved(self) -> None:
        self._reserved.clear()

    def next_for(self, attack: str | None) -> int:
        exact = (number for number, role in self._reserved.items() if role == attack)
        alike = (number for number, role in self._reserved.items() if role and attack)
        return next(exact, None) or next(alike, None) or max([self._highest, *self._reserved]) + 1

    def use(self, number: int) -> None:
        self._reserved.pop(number, None)
        self._highest = max(self._highest, number)


class Registry:
    """Owns the robots that are present, and the count of drops. No secret exceeds its quota."""

    def __init__(self, store: Store, experiment: Experiment, clock: Clock) -> None:
        scenario = experiment.scenario
        self.ids = Ids(store.highest_robot_number(), experiment.roles())
        self._clock = clock
        self._store = store
        self._present: dict[str, Presence] = {}
        self._removed_keys: deque[str] = deque(maxlen=IDENTITIES_MAX)
        self.drops = DropTally()
        self.last_arrival_at = -math.inf
        intruders = min(LIVE_ROBOTS_MAX // 2, LIVE_ROBOTS_MAX - scenario.legitimate)
        intruders = max(intruders, scenario.malicious)
        self._quotas = {False: intruders, True: LIVE_ROBOTS_MAX - intruders}

    def __iter__(self) -> Iterator[Presence]:
        return iter(sorted(self._present.values(), key=lambda presence: presence.identity.number))

    def get(self, robot: str) -> Presence | None:
        return self._present.get(robot)

    def online(self) -> list[Presence]:
        return [presence for presence in self if presence.online]

    def quota(self, *, legitimate: bool) -> int:
        return self._quotas[legitimate]

    def free_places(self, *, legitimate: bool) -> int:
        taken = [p for p in self if p.identity.legitimate == legitimate and not _is_lost(p)]
        return self._quotas[legitimate] - len(taken)

    def recall(self, robot: str) -> Presence | None:
        """A robot that is here, or one that enrolled before this coordinator started."""
        if presence := self._present.get(robot):
            return presence
        found = _ID.fullmatch(robot)
        identity = self._store.identity_numbered(int(found[1])) if found else None
        return Presence(identity, public_key(identity.public_key)) if identity else None

    def enter(self, identity: Identity, proof: str) -> bool:
        """Take a robot that has just enrolled, if its secret's quota allows."""
        presence = self.get(identity.id) or Presence(identity, public_key(identity.public_key))
        if not self._make_room(presence):
            return False
        self._store.save_identity(identity, self._present, proof)
        presence.identity, presence.silent_s = identity, 0.0
        self._present[identity.id] = presence
        self.ids.use(identity.number)
        self.last_arrival_at = self._clock.now()
        return True

    def take_hello(self, presence: Presence, hello: Hello) -> bool:
        """Returns whether the robot is on a new connection, and so may have missed something."""
        mark = (hello.session, hello.connection, hello.beat)
        if not presence.session <= hello.session <= presence.identity.session:
            raise RejectedError("stale")
        if mark <= presence.mark:
            raise RejectedError("replayed")
        if not self._make_room(presence):
            raise RejectedError("flood")
        reconnected = mark[:2] != presence.mark[:2] or not presence.online
        if not presence.online:
            self.last_arrival_at = self._clock.now()
        presence.mark, presence.online, presence.silent_s = mark, True, 0.0
        self._present[hello.sender] = presence
        # An intruder's count of what others did is worth nothing.
        for drop in hello.drops if presence.identity.legitimate else ():
            self.drops.add(drop.sender if self.get(drop.sender) else None, drop.reason, drop.count)
        return reconnected

    def take_bye(self, presence: Presence, bye: Bye) -> None:
        if bye.session > presence.identity.session or bye.sender not in self._present:
            return
        if bye.leaving and bye.session == presence.identity.session:
            self._forget(presence)
        elif (bye.session, bye.connection) >= presence.mark[:2]:
            presence.mark, presence.online = (bye.session, bye.connection, math.inf), False

    def remove(self, presence: Presence) -> None:
        """For the operator. The robot's key cannot enrol again until the coordinator restarts."""
        self._removed_keys.append(presence.identity.public_key)
        if self.get(presence.identity.id) is presence:
            self._forget(presence)

    def is_removed(self, public_key: str) -> bool:
        return public_key in self._removed_keys

    def count_silence(self, seconds: float) -> None:
        """Let this much time count as silence. None counts while nobody could be heard."""
        for presence in self:
            presence.silent_s += seconds
            if presence.online and presence.silent_s >= SILENCE_S:
                log.debug("%s is offline: silent for %g s", presence.identity.id, SILENCE_S)
                presence.online = False
            if presence.silent_s >= FORGET_AFTER_S:
                self._forget(presence)

    def _make_room(self, presence: Presence) -> bool:
        if presence.identity.id in self._present:
            return True
        legitimate = presence.identity.legitimate
        alike = [other for other in self if other.identity.legitimate == legitimate]
        if len(alike) < self._quotas[legitimate]:
            return True
        lost = max(filter(_is_lost, alike), key=lambda other: other.silent_s, default=None)
        if lost is not None:
            self._forget(lost)
        return lost is not None

    def _forget(self, presence: Presence) -> None:
        presence.online = False
        del self._present[presence.identity.id]
        self.drops.forget(presence.identity.id)
        # From now on whatever it signed is stale, until it enrols again.
        presence.identity.session += 1
        self._store.save_identity(presence.identity, self._present)


def _is_lost(presence: Presence) -> bool:
    """Offline, and not just on its way from enrolment to the broker."""
    has_arrived = presence.mark > (presence.identity.session, 0, 0)
    return not presence.online and (presence.silent_s >= SILENCE_S or has_arrived)
