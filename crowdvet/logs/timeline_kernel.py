"""The changes of verdict in `timeline`, from the simulator's compiled tables.

Importing this starts numba. A row's cost then hardly depends on how much its report has changed.
"""

import numpy as np
from numpy import uint64

from crowdvet.logs.correlation import Flags
from crowdvet.logs.log_file import Log
from crowdvet.protocol.continuous import Change, Verdict
from crowdvet.protocol.continuous_opinion import UNEASY
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import inlined, kernel
from crowdvet.simulator.kernels.continuous import (
    ACCUSERS,
    STRONGLY_BAD,
    STRONGLY_GOOD,
    VOUCHERS,
    Beliefs,
    add_reading,
    blank_beliefs,
    set_entry,
    take_report,
    wants,
)
from crowdvet.simulator.kernels.inputs import DISTRUST, OPEN, TRUST, Array
from crowdvet.simulator.kernels.rng import int64

_VERDICTS: dict[int, Verdict] = {TRUST: "trusted", DISTRUST: "distrusted", OPEN: "undecided"}
_BASES = ("readings", "word", "disputed", "undecided")
_READINGS, _WORD, _DISPUTED, _UNDECIDED = range(len(_BASES))
_CHANGES_AT_ONCE = 2**14


def play_compiled(log: Log, counted: Flags, rules: Rules) -> list[tuple[int, Change]]:
    """Each change of verdict, with the row that caused it."""
    robots = len(log.robots)
    beliefs = blank_beliefs(robots, robots, rules, log.values[None, :])
    beliefs.verdicts[:] = OPEN
    noted = beliefs.verdicts.copy()
    pairs = np.stack([log.observers, log.subjects], axis=1).astype(np.int32)
    found = np.zeros((_CHANGES_AT_ONCE + 2 * robots, 4), np.int64)
    changes: list[tuple[int, Change]] = []
    start = 0
    while start < len(pairs):
        start, count = _play(beliefs, pairs, counted, start, noted, found)
        changes += (
            (row, Change(log.robots[subject], _VERDICTS[verdict], _BASES[basis]))
            for row, subject, verdict, basis in found[:count].tolist()
        )
    return changes


@kernel
def _play(
    beliefs: Beliefs, pairs: Array, counted: Array, row: int, noted: Array, found: Array
) -> tuple[int, int]:
    """From this row on, until `found` might overflow. Returns the next row, and how many it has."""
    count = int64(0)
    while row < len(pairs) and count + 2 * len(noted) <= len(found):
        me, subject = int64(pairs[row, 0]), int64(pairs[row, 1])
        if counted[row] and subject != me:
            entry = add_reading(beliefs, uint64(me), uint64(subject), int64(0), uint64(row))
            if entry != beliefs.entries[me, subject]:
                set_entry(beliefs, me, me, subject, entry)
                count = _note_changes(beliefs, row, me, noted, found, count)
        if wants(beliefs, me, subject):
            take_report(beliefs, me, me, subject, beliefs.reports[subject])
            count = _note_changes(beliefs, row, me, noted, found, count)
        row += 1
    return row, count


@inlined
def _note_changes(
    beliefs: Beliefs, row: int, me: int, noted: Array, found: Array, count: int
) -> int:
    for subject in range(len(noted)):
        verdict = beliefs.verdicts[uint64(me), uint64(subject)]
        if verdict != noted[uint64(me), uint64(subject)]:
            noted[me, subject] = verdict
            found[count, 0], found[count, 1], found[count, 2] = row, subject, verdict
            found[count, 3] = _basis(beliefs, me, subject)
            count += 1
    return count


@inlined
def _basis(beliefs: Beliefs, me: int, subject: int) -> int:
    verdict, own = beliefs.verdicts[me, subject], beliefs.entries[me, subject] & (UNEASY - 1)
    if verdict != OPEN:
        return _READINGS if own == (STRONGLY_GOOD if verdict == TRUST else STRONGLY_BAD) else _WORD
    witnesses = max(beliefs.tallies[me, subject, VOUCHERS], beliefs.tallies[me, subject, ACCUSERS])
    is_strong = (own == STRONGLY_GOOD) | (own == STRONGLY_BAD)
    return _DISPUTED if is_strong or witnesses > beliefs.insiders else _UNDECIDED
