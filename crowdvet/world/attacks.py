"""The built-in attacks, by name."""

import difflib
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from crowdvet.errors import InputError
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED
from crowdvet.world.attack import FOREVER, Attack, Intel
from crowdvet.world.disguise import Schedule
from crowdvet.world.plugins import import_subclass, is_import_path
from crowdvet.world.rng import fold
from crowdvet.world.steering import best_move, towards

_INVERSE = str.maketrans("01", "10")
SLEEPER_ROUNDS = 2
# What a meeting is worth to a shy robot, by its readings so far: below, at and past its quota.
SHY_WORTH_BELOW, SHY_WORTH_AT, SHY_WORTH_PAST = 1, -4, -1


def victim_of(truth: str) -> int:
    """The first legitimate robot. Framers and stalkers all pick on it, which hurts it most."""
    return max(truth.find(TRUSTED), 0)


def shy_quota(rules: Rules, robots: int) -> int:
    """The number of readings after which a malicious robot is most likely to be trusted."""
    return descriptor_of(rules.protocol).readings_to_trust(rules, robots)


class Liar(Attack):
    """Walks, and reports the inverse of the truth."""

    @cached_property
    def _lie(self) -> str:
        return self.intel.truth.translate(_INVERSE)

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        return self._lie


class Framer(Attack):
    """Reports the truth, except that it accuses one victim."""

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        truth = self.intel.truth
        victim = victim_of(truth)
        return truth[:victim] + DISTRUSTED + truth[victim + 1 :]


class TwoFaced(Liar):
    """Signs the lie in odd steps, and the truth in even ones."""

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        return self._lie if step % 2 else self.intel.truth


class Random(Attack):
    """Reports a new coin toss for each robot in each step."""

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        robots, key = len(self.intel.truth), fold(self.intel.seed, step)
        words = (f"{fold(key, word):064b}"[::-1] for word in range((robots + 63) // 64))
        return "".join(words)[:robots]


class Mute(Attack):
    """Walks, and reports nothing."""


class Stalker(Liar):
    """A liar that follows one victim."""

    def move(self, step: int, sites: Sequence[int]) -> int | None:
        intel = self.intel
        return towards(intel.neighbours, sites[intel.me], {sites[victim_of(intel.truth)]})


class Shy(Liar):
    """A liar that leaves each robot once read just often enough, then seeks it out to vote.

    Under `sequential` there is no later vote: it has had its say in the meetings, and stays away.
    """

    def __init__(self, intel: Intel) -> None:
        super().__init__(intel)
        self._quota = shy_quota(intel.rules, len(intel.truth))
        self._read_by = dict.fromkeys(intel.legitimate, 0)
        self._voted_to: set[int] = set()

    def move(self, step: int, sites: Sequence[int]) -> int | None:
        rules, neighbours, here = self.intel.rules, self.intel.neighbours, sites[self.intel.me]
        met = [robot for robot in self._read_by if step and sites[robot] == here]
        if rules.phase_at(step) == "share":
            self._voted_to.update(met)
        else:
            for robot in met:
                self._read_by[robot] += 1
        worth = self._worth_of_vote if rules.phase_at(step + 1) == "share" else self._worth_of_look
        meetings = [(sites[robot], worth(robot)) for robot in self._read_by]
        wanted = {site for site, gain in meetings if gain > 0}
        preferred = towards(neighbours, here, wanted) if wanted else here
        return best_move(neighbours, here, meetings, preferred)

    def _worth_of_look(self, robot: int) -> int:
        if self._read_by[robot] < self._quota:
            return SHY_WORTH_BELOW
        return SHY_WORTH_AT if self._read_by[robot] == self._quota else SHY_WORTH_PAST

    def _worth_of_vote(self, robot: int) -> int:
        may_trust = self._read_by[robot] >= self.intel.rules.min_readings
        return int(may_trust and robot not in self._voted_to)


class Hider(Liar):
    """A liar that goes where it is least likely to meet a legitimate robot."""

    def move(self, step: int, sites: Sequence[int]) -> int | None:
        here = sites[self.intel.me]
        meetings = ((sites[robot], -1) for robot in self.intel.legitimate)
        return best_move(self.intel.neighbours, here, meetings, here)


class Sybil(Liar):
    """One machine with many identities, which move together and lie."""

    one_body = True


class Insider(Liar):
    """Reads as legitimate, and lies."""

    disguised_rounds = FOREVER


class Turning(Liar):
    """Tells the truth while it reads as legitimate, and lies while it does not.

    Under an endless protocol `schedule` decides which it is, and whoever plays the world sets
    `disguised` as each step begins.
    """

    schedule: ClassVar[Schedule]

    def __init__(self, intel: Intel) -> None:
        super().__init__(intel)
        self.disguised = intel.disguised

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        return self.intel.truth if self.disguised else self._lie


class Sleeper(Turning):
    """Is good for its first rounds, or steps if there are no rounds. Then it turns liar."""

    disguised_rounds = SLEEPER_ROUNDS
    schedule = Schedule(good_steps=600, bad_steps=FOREVER)


class Intermittent(Turning):
    """Is good until it is trusted, then a liar for a while, and repeats.

    Where verdicts are final it is an insider: it need not stop lying, and readings no longer count.
    """

    disguised_rounds = FOREVER
    # The most harmful in the search of benchmarks/continuous_protocol.py.
    schedule = Schedule(good_steps=0, bad_steps=1, trusted_percent=100)

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        endless = descriptor_of(self.intel.rules.protocol).endless
        return super().report(step, sites) if endless else self._lie


BEHAVIOURAL_ATTACKS: dict[str, type[Attack]] = {
    "liar": Liar,
    "framer": Framer,
    "two-faced": TwoFaced,
    "random": Random,
    "mute": Mute,
    "stalker": Stalker,
    "shy": Shy,
    "hider": Hider,
    "sybil": Sybil,
    "insider": Insider,
    "sleeper": Sleeper,
    "intermittent": Intermittent,
}
# The paper's model asks only that sensors read a malicious robot as malicious.
IN_MODEL_ATTACKS = tuple(
    name for name, attack in BEHAVIOURAL_ATTACKS.items() if not attack.disguised_rounds
)
# These walk and report as a liar does. What sets them apart happens on the wire of a live fleet.
WIRE_ATTACKS = ("forger", "replayer", "garbler", "flooder", "staller")
ATTACK_NAMES = (*BEHAVIOURAL_ATTACKS, *WIRE_ATTACKS)


def schedule_of(attack: str | None, protocol: str) -> Schedule | None:
    """When the attack turns within a run of this protocol, if it does."""
    if attack is None or not descriptor_of(protocol).endless:
        return None
    found = load_attack(attack)
    return found.schedule if issubclass(found, Turning) else None


def load_attack(name: str) -> type[Attack]:
    if name in BEHAVIOURAL_ATTACKS:
        return BEHAVIOURAL_ATTACKS[name]
    if name in WIRE_ATTACKS:
        return Liar
    if is_import_path(name):
        custom: type[Attack] = import_subclass(name, Attack)
        return custom
    close = difflib.get_close_matches(name.lower(), ATTACK_NAMES, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(ATTACK_NAMES)}"
    raise InputError(f"unknown attack {name!r}; {hint}")
