"""A warning for each assumption of a protocol that the counted readings of a log contradict."""

from collections.abc import Iterator, Sequence

import numpy as np

from crowdvet.logs.correlation import Series, means
from crowdvet.logs.counting import Counting
from crowdvet.logs.log_file import Log
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.rules import Rules

_NAMED_MAX = 3
_EPSILON_STANDARD_ERRORS = 4.0
_ADVICE = {
    "given": "--gap auto counts only the first reading of each encounter",
    "column": "the labels in the encounter column seem to split real encounters",
    "found": (
        "no gap removes that; it may come from a robot that misbehaves on and off, or from two "
        "that stood still for long, which an encounter column would show"
    ),
}


def broken_assumptions(log: Log, counting: Counting, rules: Rules) -> list[str]:
    series, protocol = Series(log, rules.epsilon, counting.counted), descriptor_of(rules.protocol)
    warnings = list(_contradictions(series))
    if (correlation := series.serial_correlation()) is not None:
        return [
            f"the readings that count are not independent: each is correlated with the one before "
            f"({correlation:.2f}), which voids the guarantee, so verdicts may be wrong; "
            + _ADVICE[counting.source],
            *warnings,
        ]
    pools_readings = protocol.uses_reports and not protocol.endless
    if pools_readings and (shared := series.across_observers()).is_clear()[0]:
        warnings.append(
            f"different observers' errors are correlated ({shared.value[0]:.2f}), which voids the "
            "guarantee of the vote; --protocol continuous allows for that"
        )
    elif protocol.stops_by_itself and not warnings:
        warnings += _weak_sensor(series, rules.epsilon)
    return warnings


def _contradictions(series: Series) -> Iterator[str]:
    log = series.log
    rows = series.rows[series.begins_pair][series.contradicting_pairs]
    pairs = [f"{log.robots[log.observers[k]]} of {log.robots[log.subjects[k]]}" for k in rows]
    if pairs:
        yield (
            f"the readings by {_some(pairs)} keep contradicting the other observers', so the "
            "guarantee does not cover them; errors stay correlated like this when two robots "
            "stand still, and a faulty or lying observer looks the same"
        )


def _weak_sensor(series: Series, epsilon: float) -> Iterator[str]:
    subjects, support = series.subjects, series.support
    counts, mean = np.bincount(subjects), means(support, subjects)
    # No reading with the promised mean varies more than a yes-or-no one does.
    margin = _EPSILON_STANDARD_ERRORS * np.sqrt((0.25 - epsilon**2) / np.maximum(counts, 1))
    weak = np.flatnonzero(
        (counts > 0) & (mean + margin + 2 / np.maximum(counts, 1) < 0.5 + epsilon)
    )
    if len(weak):
        yield (
            f"the readings of {_some([series.log.robots[k] for k in weak])} are on average as "
            f"little as {mean[weak].min() - 0.5:.2f} from 1/2, where --epsilon promises "
            f"{epsilon:g}; unless that comes from misbehaving part of the time, lower --epsilon, "
            "or an honest robot may be distrusted"
        )


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_MAX
    return ", ".join(names[:_NAMED_MAX]) + (f" and {more:,} more" if more > 0 else "")
