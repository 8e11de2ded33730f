"""What a calibration found, and the evidence for it."""

from dataclasses import dataclass
from typing import NamedTuple


class Confirmation(NamedTuple):
    """What was seen of the attack with the highest bound."""

    bound: float
    attack: str
    failures: int
    trials: int
    worth_retrying: bool
    """Whether the window fell short, and not just the budget."""


@dataclass(frozen=True)
class Calibration:
    window: int
    min_readings: int
    target: float
    confirmation: Confirmation

    @property
    def basis(self) -> str:
        """One sentence on what the window rests on."""
        found, target = self.confirmation, f"delta/N = {self.target:.2g}"
        if not found.trials:
            return (
                f"Extrapolated towards {target} from a few simulated rounds, and not confirmed, "
                "because rounds of this size are too slow to simulate in number."
            )
        rival = "against each built-in attack in the paper's model" if found.attack else "unopposed"
        claim = f"Simulated: {rival}, a round fails with probability at most {found.bound:.2g}"
        if found.bound <= self.target:
            return f"{claim} (95% confidence), within {target}."
        return f"{claim} (95% confidence); the trial budget could not confirm {target}."
