"""The shortest window that fails at most delta / N of the time against the built-in attacks.

`search` proposes windows, shortest first, and `confirmation` holds each to fresh seeds. Only the
confirmation is evidence: a poor search costs steps or time, and never makes the stated bound wrong.
Importing this package starts numba.
"""

from dataclasses import dataclass

from crowdvet.planning.calibration.confirmation import RISK_OF_ATTEMPT, Confirmation, confirm
from crowdvet.planning.calibration.evaluator import Candidate, Evaluator
from crowdvet.planning.calibration.search import Search
from crowdvet.world.experiment import Experiment

# A larger team is searched at this size, in proportion: a crowd only shortens the window.
_SEARCHED_LEGITIMATE_MAX = 128
_RETRY_GROWTH = 1.08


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


def calibrate(
    experiment: Experiment, legitimate: int, robots: int, workers: int = 1
) -> Calibration:
    """For a team whose other robots all run one attack. `workers` changes only the wait."""
    target = experiment.scenario.delta / robots
    evaluator = Evaluator(experiment, legitimate, robots, workers)
    scale = min(1.0, _SEARCHED_LEGITIMATE_MAX / legitimate)
    search = Search(
        Evaluator(experiment, round(legitimate * scale), round(robots * scale), workers)
    )
    candidate: Candidate = search.shortest(target)
    for attempt in range(len(RISK_OF_ATTEMPT)):
        found = confirm(evaluator, candidate, target, attempt)
        if not found.worth_retrying or attempt + 1 == len(RISK_OF_ATTEMPT):
            break
        candidate = evaluator.stretched(candidate, _RETRY_GROWTH ** (attempt + 1))
    return Calibration(candidate.window, candidate.min_readings, target, found)
