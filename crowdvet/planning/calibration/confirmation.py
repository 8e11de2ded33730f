"""Holds a candidate to seeds that the search never saw.

The claim is one-sided, at 95% confidence over the whole calibration. Each further look at the data
is another chance of a lucky result, so the 5% is shared out among the attempts, and within an
attempt between two looks. The attacks need no share: the bound on the worst of them is wrong only
if the bound on that one attack is.
"""

import math

from crowdvet.planning.calibration.evaluator import Candidate, Evaluator
from crowdvet.planning.calibration.result import Confirmation
from crowdvet.simulator.confidence import upper_bound

RISK_OF_ATTEMPT = (0.035, 0.01, 0.005)

_RISK_SHARE_OF_FIRST_LOOK = 0.3
_TRIALS_PER_TARGET = 16
_TRIALS_MIN = 10
_BUDGET_S = 24.0
_USUAL_SHARE_OF_TRIALS = 0.7


def expected_seconds(evaluator: Evaluator, candidate: Candidate, target: float) -> float:
    """The nominal cost of `confirm`, in which most attacks are let off at the first look."""
    seconds = evaluator.seconds(candidate, evaluator.attacks)
    return _USUAL_SHARE_OF_TRIALS * min(_BUDGET_S, seconds * _TRIALS_PER_TARGET / target)


def confirm(
    evaluator: Evaluator, candidate: Candidate, target: float, attempt: int
) -> Confirmation:
    affordable = int(_BUDGET_S / evaluator.seconds(candidate, evaluator.attacks))
    trials = min(affordable, math.ceil(_TRIALS_PER_TARGET / target))
    if trials < _TRIALS_MIN:
        return Confirmation(1.0, "", 0, 0, worth_retrying=False)
    looks = _looks(trials, target, RISK_OF_ATTEMPT[attempt])
    within_reach = upper_bound(0, *looks[-1]) <= target
    is_last = attempt + 1 == len(RISK_OF_ATTEMPT)
    results = []
    # The attacks that steer come last in the table and are the likeliest to end an attempt.
    for attack in reversed(evaluator.attacks):
        failures = played = 0
        for upto, risk in looks:
            outcomes = evaluator.play(candidate, attack, 1 + attempt, range(played, upto))
            failures, played = failures + int(outcomes.failed.sum()), upto
            if (bound := upper_bound(failures, played, risk)) <= target:
                break
        too_short = bound > target if within_reach else failures > target * played
        results.append(Confirmation(bound, attack, failures, played, too_short))
        if too_short and not is_last:
            return results[-1]
    return max(results)


def _looks(trials: int, target: float, risk: float) -> list[tuple[int, float]]:
    """The trials and the risk of each look. The first lets off an attack that never wins."""
    first_risk = risk * _RISK_SHARE_OF_FIRST_LOOK
    flawless = math.ceil(math.log(first_risk) / math.log1p(-target))
    if 2 * flawless > trials:
        return [(trials, risk)]
    return [(flawless, first_risk), (trials, risk - first_risk)]
