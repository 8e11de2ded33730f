"""`protocol.sequential`, for all legitimate robots at once.

No vector is ever copied. A legitimate robot's verdicts are final, so the last step in which it was
heard says all that it has told. A malicious robot's first vector is complete, so only that counts.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from crowdvet.lab.batch.arena import DISTRUST, OPEN, SILENT, TRUST, Arena, Array, Floor, words_for
from crowdvet.lab.batch.compiler import kernel, lowest_bit, part
from crowdvet.lab.batch.draws import (
    ONE,
    READING,
    Word,
    claim,
    lag,
    reading_level,
    round_key,
    step_key,
)
from crowdvet.lab.batch.motion import advance, place
from crowdvet.lab.batch.tally import score
from crowdvet.protocol.rules import Rules
from crowdvet.protocol.sequential import log_bar, log_factors


class Minds(NamedTuple):
    """What the legitimate robots know: a row for each, and a column for each subject."""

    verdicts: Array
    evidence: Array
    """The log evidence, with a last index of TRUST or DISTRUST."""
    tellers: Array
    """How many trusted robots have told each verdict, indexed likewise."""
    reported_from: Array
    """The first step in whose report a verdict stands."""
    heard: Array
    """The step in which the report that counts was sent, or 0."""
    undecided: Array
    talked_of: Array
    newly_trusted: Array
    open_count: Array
    row_of: Array
    factors: Array
    """By looks and value, what a reading adds to the evidence. Python computes the logarithms."""
    bar: float
    insiders: int


def new_minds(arena: Arena, rules: Rules) -> Minds:
    rows, robots = shape = len(arena.legitimate), len(arena.truth)
    sets = (rows, words_for(robots))
    factors = [[log_factors(v, rules.epsilon)[::-1] for v in row] for row in arena.values.tolist()]
    return Minds(
        verdicts=np.zeros(shape, np.uint8),
        evidence=np.zeros((*shape, 2)),
        tellers=np.zeros((*shape, 2), np.int16),
        reported_from=np.zeros(shape, np.int32),
        heard=np.zeros(shape, np.int32),
        undecided=np.zeros(sets, np.uint64),
        talked_of=np.zeros(sets, np.uint64),
        newly_trusted=np.zeros(robots, np.int64),
        open_count=np.zeros(rows, np.int64),
        row_of=(np.cumsum(arena.truth) - arena.truth).astype(np.uint32),
        factors=np.array(factors),
        bar=log_bar(robots, rules.delta),
        insiders=rules.insiders,
    )


@kernel
def play(arena: Arena, floor: Floor, minds: Minds, first_round: int, results: Array) -> None:
    """Play a round for each row of `results`. The last one's verdicts stay in `minds`."""
    for trial in range(len(results)):
        key = round_key(arena.seed, first_round + trial)
        place(arena, floor, key)
        _forget(arena, minds)
        step, still_open = int64(0), len(arena.truth) - 1
        while still_open and step < arena.last_step and not arena.halt[0]:
            step += 1
            advance(arena, floor, key, step)
            for row in range(len(arena.legitimate)):
                _observe(arena, floor, minds, key, step, row)
            still_open = 0
            for row in range(len(arena.legitimate)):
                if minds.open_count[row]:
                    _listen(arena, floor, minds, key, step, row)
                    _adopt(arena, minds, key, step, row)
                    still_open += minds.open_count[row]
        score(arena, minds.verdicts, step, results[trial])


@part
def _forget(arena: Arena, minds: Minds) -> None:
    for row in range(len(arena.legitimate)):
        for subject in range(len(arena.truth)):
            minds.verdicts[row, subject] = OPEN
            minds.heard[row, subject] = 0
            minds.undecided[row, subject >> 6] |= ONE << uint64(subject & 63)
            minds.talked_of[row, subject >> 6] = 0
            for verdict in range(2):
                minds.evidence[row, subject, verdict] = 0.0
                minds.tellers[row, subject, verdict] = 0
        minds.open_count[row] = len(arena.truth)
        _decide(minds, row, int64(arena.legitimate[row]), int64(TRUST), int64(0))


@part
def _decide(minds: Minds, row: int, subject: int, verdict: int, reported_from: int) -> None:
    minds.verdicts[row, subject] = verdict
    minds.reported_from[row, subject] = reported_from
    minds.undecided[row, subject >> 6] ^= ONE << uint64(subject & 63)
    minds.open_count[row] -= 1


@part
def _observe(arena: Arena, floor: Floor, minds: Minds, key: Word, step: int, row: int) -> None:
    now, me = uint64(step & (len(floor.sites) - 1)), int64(arena.legitimate[row])
    readings_key = step_key(key, READING, step)
    for word in range(floor.crowds.shape[2]):
        present = floor.crowds[now, floor.sites[now, me], word] & minds.undecided[row, word]
        while present:
            subject = word * 64 + lowest_bit(present)
            present &= present - ONE
            looks = arena.looks[subject]
            value = arena.value_of_level[looks, reading_level(readings_key, me, subject)]
            minds.evidence[row, subject, TRUST] += minds.factors[looks, value, TRUST]
            minds.evidence[row, subject, DISTRUST] += minds.factors[looks, value, DISTRUST]
            trusted = minds.evidence[row, subject, TRUST] >= minds.bar
            if trusted or minds.evidence[row, subject, DISTRUST] >= minds.bar:
                _decide(minds, row, subject, int64(trusted), step)
                if trusted:
                    _believe(arena, minds, key, row, subject, int64(0))


@part
def _listen(arena: Arena, floor: Floor, minds: Minds, key: Word, step: int, row: int) -> None:
    """Take the reports that arrive in this step, oldest first."""
    me = int64(arena.legitimate[row])
    for sent in range(max(step - arena.delay, 1), step + 1):
        then = uint64(sent & (len(floor.sites) - 1))
        for word in range(floor.crowds.shape[2]):
            senders = floor.crowds[then, floor.sites[then, me], word]
            while senders:
                sender = word * 64 + lowest_bit(senders)
                senders &= senders - ONE
                before = int64(minds.heard[row, sender])
                if arena.truth[sender]:
                    is_news = sent > before and sender != me
                else:
                    is_news = before == 0 and arena.voices[sender] != SILENT
                if (
                    is_news
                    and lag(key, sent, sender, me, arena.loss_bar, arena.delay) == step - sent
                ):
                    minds.heard[row, sender] = sent
                    if minds.verdicts[row, sender] == TRUST:
                        _believe(arena, minds, key, row, sender, before)


@part
def _believe(arena: Arena, minds: Minds, key: Word, row: int, sender: int, counted: int) -> None:
    """Count what a trusted robot has told, beyond its report of the step `counted`."""
    sent, theirs = int64(minds.heard[row, sender]), minds.row_of[sender]
    if sent == counted:
        return
    for word in range(minds.undecided.shape[1]):
        subjects = minds.undecided[row, word]
        if arena.truth[sender]:
            subjects &= ~minds.undecided[theirs, word]
        while subjects:
            bit = lowest_bit(subjects)
            subjects &= subjects - ONE
            subject = word * 64 + bit
            if not arena.truth[sender]:
                minds.tellers[row, subject, claim(arena, key, sender, sent, subject)] += 1
            elif counted < minds.reported_from[theirs, subject] <= sent:
                minds.tellers[row, subject, minds.verdicts[theirs, subject]] += 1
            else:
                continue
            minds.talked_of[row, word] |= ONE << uint64(bit)


@part
def _adopt(arena: Arena, minds: Minds, key: Word, step: int, row: int) -> None:
    """In waves: the robots that one wave comes to trust have their say in the next."""
    trusted = 1
    while trusted:
        trusted = 0
        for word in range(minds.undecided.shape[1]):
            subjects = minds.talked_of[row, word] & minds.undecided[row, word]
            minds.talked_of[row, word] = 0
            while subjects:
                subject = word * 64 + lowest_bit(subjects)
                subjects &= subjects - ONE
                vouched = minds.tellers[row, subject, TRUST] > minds.insiders
                if vouched != (minds.tellers[row, subject, DISTRUST] > minds.insiders):
                    _decide(minds, row, subject, int64(vouched), step + 1)
                    minds.newly_trusted[trusted] = subject
                    trusted += vouched
        for index in range(trusted):
            _believe(arena, minds, key, row, minds.newly_trusted[index], int64(0))
