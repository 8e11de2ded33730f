"""Finds a window, and its n_alpha, that is likely to be confirmed.

It climbs from below, because a window that is too short shows itself in a few trials and only the
one that passes needs them all. At each window it tries three values of n_alpha and carries the
best one upwards: too low a value lets in an attacker that is seldom read, and too high a value
shuts out legitimate robots.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from crowdvet import limits
from crowdvet.errors import InputError
from crowdvet.planning.calibration.evaluator import Candidate, Evaluator, nearest_odd
from crowdvet.simulator.cost import meeting_chance

# One attack for each way of moving. What the others report is no worse than these ones' lie.
_HARDEST = ("shy", "hider", "sybil", "stalker")
_SERIES = 0
_TRIALS_PER_TARGET = 10
_SHARE_OF_TARGET = 0.35  # To be confirmed, a rate must be well below the target.
_FAILURES_ALLOWED_MIN = 2
_TRIALS_MIN = 20
_CANDIDATE_BUDGET_S = 5.0
_BUDGET_S = 120.0
_USUAL_WHOLE_PROBES = 4
_MEETINGS_NEEDED = 10  # Of each pair, at the very least, for a window to be worth a search.
_FIRST_SHARE_OF_MEETINGS = 0.4
_TELLING_RATE = 0.7  # Above it, a few trials cannot tell which n_alpha is best.
_READINGS_STEP = 1.2
_GROWTH_MIN, _GROWTH_MAX, _GROWTH_PER_HALVING = 0.04, 0.3, 0.04


class _Probe(NamedTuple):
    """How a candidate did against its worst attack. Less is better."""

    rate: float
    passed: bool
    attack: str
    candidate: Candidate


class Search:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._attacks = [a for a in _HARDEST if a in evaluator.attacks] or list(evaluator.attacks)
        self._spent_s = 0.0

    def expected_seconds(self, candidate: Candidate, target: float) -> float:
        """The nominal cost of a search that ends near this candidate."""
        seconds = self._evaluator.seconds(candidate, self._attacks)
        whole_probe = min(_CANDIDATE_BUDGET_S, seconds * _TRIALS_PER_TARGET / target)
        return _USUAL_WHOLE_PROBES * whole_probe

    def shortest(
        self, target: float, on_window: Callable[[int], None] = lambda window: None
    ) -> Candidate:
        evaluator = self._evaluator
        chance = meeting_chance(evaluator.experiment.site_map)
        fixed = evaluator.experiment.scenario.min_readings
        _refuse_if_too_dear(evaluator, self._attacks, chance)
        window = math.ceil((fixed or 1) / chance)
        readings = window * chance * _FIRST_SHARE_OF_MEETINGS
        # About as many meetings as the paper's proof asks for.
        ample = -12 * math.log(target) / evaluator.experiment.scenario.epsilon**2
        wanted, hopeless = math.ceil(_TRIALS_PER_TARGET / target), 0
        while True:
            on_window(window)
            candidates = [Candidate(window, n) for n in ([fixed] if fixed else _around(readings))]
            affordable = _CANDIDATE_BUDGET_S / evaluator.seconds(candidates[0], self._attacks)
            trials = min(wanted, max(int(affordable), _TRIALS_MIN))
            allowed = int(trials * target * _SHARE_OF_TARGET)
            best = self._best(candidates, trials, max(allowed, _FAILURES_ALLOWED_MIN))
            resolved = (max(allowed, _FAILURES_ALLOWED_MIN) + 1) / trials
            if best.passed and allowed >= _FAILURES_ALLOWED_MIN:
                return best.candidate
            if best.passed:
                return evaluator.stretched(
                    best.candidate, _stretch(hopeless / window, resolved, target)
                )
            hopeless = window if best.rate == 1 else hopeless
            growth = _GROWTH_PER_HALVING * math.log2(best.rate / resolved)
            growth = _GROWTH_MAX if best.rate == 1 else min(max(growth, _GROWTH_MIN), _GROWTH_MAX)
            longer = math.ceil(window * (1 + growth))
            # `shy` stops being read at a fixed n_alpha, so more meetings never wear it down.
            is_futile = fixed and best.attack == "shy" and window * chance > ample + 8 * fixed
            if is_futile or self._spent_s > _BUDGET_S or longer > limits.WINDOW_STEPS_MAX:
                raise _gave_up(best, fixed)
            if best.rate > _TELLING_RATE:
                readings = window * chance * _FIRST_SHARE_OF_MEETINGS
            elif best.candidate != candidates[0]:
                readings = best.candidate.min_readings
            window, readings = longer, readings * longer / window

    def _best(self, candidates: list[Candidate], trials: int, allowed: int) -> _Probe:
        probes = []
        for candidate in candidates:
            probes.append(self._probe(candidate, trials, allowed))
            if probes[-1].passed:
                return probes[-1]
        return min(probes, key=lambda probe: probe.rate)

    def _probe(self, candidate: Candidate, trials: int, allowed: int) -> _Probe:
        """Play until some attack has won too often, or the trials are used up."""
        failures, played = dict.fromkeys(self._attacks, 0), 0
        while played < trials and max(failures.values()) <= allowed:
            rounds = range(played, min(trials, played + max(allowed + 1, played // 3)))
            for attack in self._attacks:
                outcomes = self._evaluator.play(candidate, attack, _SERIES, rounds)
                failures[attack] += int(outcomes.failed.sum())
            played = rounds.stop
        self._spent_s += played * self._evaluator.seconds(candidate, self._attacks)
        worst = max(self._attacks, key=failures.__getitem__)
        passed = failures[worst] <= allowed
        return _Probe(failures[worst] / played, passed, worst, candidate)


def _stretch(hopeless_share: float, resolved: float, target: float) -> float:
    """By how much to lengthen a window whose rate is only known to be below `resolved`.

    Up to some share of it every round fails, and from there the rate falls about exponentially.
    """
    further = max(math.log(target * _SHARE_OF_TARGET) / math.log(resolved), 1.0)
    return hopeless_share + (1 - hopeless_share) * further


def _around(readings: float) -> list[int]:
    middle = nearest_odd(readings)
    fewer = min(middle - 2, nearest_odd(middle / _READINGS_STEP))
    more = max(middle + 2, nearest_odd(middle * _READINGS_STEP))
    return [middle, more, fewer] if fewer > 0 else [middle, more]


def _refuse_if_too_dear(evaluator: Evaluator, attacks: list[str], chance: float) -> None:
    least = Candidate(math.ceil(_MEETINGS_NEEDED / chance), 1)
    if evaluator.seconds(least, attacks) * _TRIALS_MIN > _BUDGET_S / 2:
        raise InputError(
            "this team on this map is past calibration's limit of work, about two minutes of "
            "CPU time; use --protocol sequential, or give --window a number"
        )


def _gave_up(best: _Probe, fixed: int | None) -> InputError:
    rival = f" against {best.attack}" if best.attack else ""
    advice = "leave out --min-readings" if fixed else "use --protocol sequential"
    return InputError(
        f"calibration reached its limit of work at a window of {best.candidate.window:,} steps, "
        f"where {best.rate:.0%} of rounds still fail{rival}; {advice}, or give --window a number"
    )
