"""The built-in attacks, by name."""

import difflib
from collections.abc import Sequence
from functools import cached_property

from crowdvet.errors import InputError
from crowdvet.world.attack import FOREVER, Attack
from crowdvet.world.plugins import import_subclass, is_import_path

_INVERSE = str.maketrans("01", "10")
SLEEPER_ROUNDS = 2


class Liar(Attack):
    """Walks, and reports the inverse of the truth."""

    @cached_property
    def _lie(self) -> str:
        return self.intel.truth.translate(_INVERSE)

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        return self._lie


class Sybil(Liar):
    """One machine with many identities, which move together and lie."""

    one_body = True


class Insider(Liar):
    """Reads as legitimate, and lies."""

    disguised_rounds = FOREVER


class Sleeper(Liar):
    """Reads as legitimate and tells the truth for its first rounds, then turns liar."""

    disguised_rounds = SLEEPER_ROUNDS

    def report(self, step: int, sites: Sequence[int]) -> str | None:
        return self.intel.truth if self.intel.disguised else self._lie


BEHAVIOURAL_ATTACKS: dict[str, type[Attack]] = {
    "liar": Liar,
    "sybil": Sybil,
    "insider": Insider,
    "sleeper": Sleeper,
}
# These walk and report as a liar does. What sets them apart happens on the wire of a live fleet.
WIRE_ATTACKS = ("forger", "replayer", "garbler", "flooder", "staller")
ATTACK_NAMES = (*BEHAVIOURAL_ATTACKS, *WIRE_ATTACKS)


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
