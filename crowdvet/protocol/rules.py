"""What every robot in a round has agreed on beforehand."""

from dataclasses import dataclass
from enum import IntEnum

from crowdvet.protocol.descriptor import Phase, ProtocolName, descriptor_of

DEFAULT_MAX_STEPS = 20_000


class _Default(IntEnum):
    """A 0 that can be told from the caller's own."""

    NOT_GIVEN = 0


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The parameters of one round.

    `dcv` and `individual` use `window` (steps in a phase) and `min_readings` (the paper's
    n_alpha). `sequential` and `continuous` use `epsilon`, `delta`, `insiders` and `max_steps`.
    Unless it is given, `insiders` is 1 for `continuous` and 0 for the others.
    """

    protocol: ProtocolName = "dcv"
    window: int | None = None
    min_readings: int = 1
    epsilon: float = 0.25
    delta: float = 0.1
    insiders: int = _Default.NOT_GIVEN
    max_steps: int = DEFAULT_MAX_STEPS

    def __post_init__(self) -> None:
        protocol = descriptor_of(self.protocol)
        if self.insiders is _Default.NOT_GIVEN:
            object.__setattr__(self, "insiders", protocol.default_insiders)
        if protocol.windows and (self.window is None or self.window < 1):
            raise ValueError(f"{self.protocol} needs a window of at least 1 step")
        if self.min_readings < 1 or self.max_steps < 1:
            raise ValueError("min_readings and max_steps must be at least 1")
        if not 0 < self.epsilon <= 0.5:
            raise ValueError("epsilon must be above 0 and at most 0.5")
        if not 0 < self.delta < 1:
            raise ValueError("delta must be between 0 and 1")
        if self.insiders < 0:
            raise ValueError("insiders cannot be negative")

    @property
    def last_step(self) -> int:
        """The step with which a round ends at the latest. Steps count from 1."""
        windows = descriptor_of(self.protocol).windows
        return self.window * len(windows) if windows and self.window else self.max_steps

    def phase_at(self, step: int) -> Phase:
        """`observe` takes readings, `share` exchanges vectors, and `vet` does both."""
        windows = descriptor_of(self.protocol).windows
        if not windows or self.window is None:
            return "vet"
        return windows[min(max(step - 1, 0) // self.window, len(windows) - 1)]
