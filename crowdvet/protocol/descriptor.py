"""What the rest of the system may ask about a protocol. No other code compares protocol names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

if TYPE_CHECKING:
    from crowdvet.protocol.rules import Rules
    from crowdvet.protocol.vetter import Vetter

Phase = Literal["observe", "share", "vet"]


@dataclass(frozen=True, kw_only=True)
class Descriptor:
    name: str
    vetter: "Callable[[str, Sequence[str], Rules], Vetter]"
    windows: tuple[Phase, ...] = ()
    """The phases of a round, each one window long. With none, the protocol stops by itself."""
    endless: bool = False
    """Whether its verdicts can change for ever, and a sender's newest report replaces the last."""
    default_insiders: int = 0
    tolerates_insiders: bool = False
    """Whether its guarantee holds with up to `Rules.insiders` insiders, and not only with none."""
    counts_encounters: bool = False
    """Whether it is given only the first reading of each encounter, and not every reading."""
    theorem: int | None = None
    """The theorem of the paper that bounds its window."""
    basis: str = "Nothing is proved of this protocol."
    """What it promises if it stops by itself. `{bound}` stands for delta / N."""
    readings_to_trust: "Callable[[Rules, int], int]" = lambda rules, robots: rules.min_readings
    """After how many readings, in a team of this size, a lucky robot is likeliest to be trusted."""
    kernel: str | None = None
    """Its module in `simulator.kernels`. With none, the stepwise simulator plays it."""

    @property
    def stops_by_itself(self) -> bool:
        """If so, it has no window, and its verdicts are in force as soon as they are reached."""
        return not self.windows

    @property
    def has_share_phase(self) -> bool:
        return "share" in self.windows

    @property
    def uses_reports(self) -> bool:
        return self.stops_by_itself or self.has_share_phase


PROTOCOLS: dict[str, Descriptor] = {}


def register(descriptor: Descriptor) -> Descriptor:
    if PROTOCOLS.setdefault(descriptor.name, descriptor) is not descriptor:
        raise ValueError(f"a protocol is already named {descriptor.name!r}")
    return descriptor


def descriptor_of(protocol: str) -> Descriptor:
    try:
        return PROTOCOLS[protocol]
    except (KeyError, TypeError):
        known = ", ".join(sorted(PROTOCOLS))
        raise ValueError(f"unknown protocol {protocol!r}; choose from {known}") from None


class _Registered:
    """Makes pydantic take the name of any registered protocol, and list them in a schema."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema  # Here, so that a bare `Vetter` needs no pydantic.

        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"enum": sorted(PROTOCOLS)}

    @staticmethod
    def _check(name: str) -> str:
        if name not in PROTOCOLS:
            *others, last = map(repr, sorted(PROTOCOLS))
            raise ValueError(f"should be {', '.join(others)} or {last}")
        return name


ProtocolName = Annotated[str, _Registered()]
