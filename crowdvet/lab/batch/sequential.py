"""`protocol.sequential`, for all legitimate robots at once.

No vector is ever copied. A legitimate robot's verdicts and hunches are final, so the last step in
which each was heard says all that it has told. A malicious robot's first vector is complete, and
is one of verdicts, so only that counts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from crowdvet.lab.batch.arena import DISTRUST, OPEN, SILENT, TRUST, Arena, Array, Floor, words_for
from crowdvet.lab.batch.compiler import kernel, lowest_bit, part
from crowdvet.lab.batch.draws import (
    ONE,
    READING,
    Word,
    claim,
    int64,
    lag,
    reading_level,
    round_key,
    step_key,
)
from crowdvet.lab.batch.motion import advance, place
from crowdvet.lab.batch.tally import score
from crowdvet.protocol.bets import LOG_HUNCH_BAR, log_bar, log_factors, quorum
from crowdvet.protocol.rules import Rules

VERDICTS, HUNCHES = 0, 1
_NEVER = 2**31 - 1


class Minds(NamedTuple):
    """What the legitimate robots know: a row for each, and a column for each subject."""

    verdicts: Array
    hunches: Array
    evidence: Array
    """The log evidence, with a last index of TRUST or DISTRUST."""
    tellers: Array
    """How many trusted robots have told each verdict, indexed likewise."""
    votes: Array
    told_from: Array
    """By VERDICTS or HUNCHES: the first step in whose report that stands."""
    heard: Array
    """By VERDICTS or HUNCHES: the step in which the report that counts was sent, or 0."""
    undecided: Array
    hunched: Array
    talked_of: Array
    newly_decided: Array
    open_count: Array
    hunches_turn: Array
    telling: Array
    """For the last few steps, as in `Floor.sites`, what each row reported."""
    row_of: Array
    factors: Array
    """By looks and value, what a reading adds to the evidence. Python computes the logarithms."""
    bar: float
    hunch_bar: float
    tellers_needed: int
    votes_needed: int


def new_minds(arena: Arena, rules: Rules) -> Minds:
    rows, robots = shape = len(arena.legitimate), len(arena.truth)
    sets = (rows, words_for(robots))
    factors = [[log_factors(v, rules.epsilon)[::-1] for v in row] for row in arena.values.tolist()]
    return Minds(
        verdicts=np.zeros(shape, np.uint8),
        hunches=np.zeros(shape, np.uint8),
        evidence=np.zeros((*shape, 2)),
        tellers=np.zeros((*shape, 2), np.int16),
        votes=np.zeros((*shape, 2), np.int16),
        told_from=np.zeros((*shape, 2), np.int32),
        heard=np.zeros((*shape, 2), np.int32),
        undecided=np.zeros(sets, np.uint64),
        hunched=np.zeros(sets, np.uint64),
        talked_of=np.zeros(sets, np.uint64),
        newly_decided=np.zeros(robots, np.int64),
        open_count=np.zeros(rows, np.int64),
        hunches_turn=np.zeros(rows, np.bool_),
        telling=np.zeros((1 << arena.delay.bit_length(), rows), np.uint8),
        row_of=(np.cumsum(arena.truth) - arena.truth).astype(np.uint32),
        factors=np.array(factors),
        bar=log_bar(robots, rules.delta),
        hunch_bar=LOG_HUNCH_BAR,
        tellers_needed=rules.insiders + 1,
        votes_needed=rules.insiders + quorum(robots, rules.delta),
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
                _choose_report(arena, floor, minds, step, row)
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
            minds.verdicts[row, subject] = minds.hunches[row, subject] = OPEN
            minds.undecided[row, subject >> 6] |= ONE << uint64(subject & 63)
            minds.hunched[row, subject >> 6] = minds.talked_of[row, subject >> 6] = 0
            for side in range(2):
                minds.evidence[row, subject, side] = 0.0
                minds.tellers[row, subject, side] = minds.votes[row, subject, side] = 0
                minds.told_from[row, subject, side] = _NEVER
                minds.heard[row, subject, side] = 0
        minds.open_count[row] = len(arena.truth)
        minds.hunches_turn[row] = True
        _decide(minds, row, int64(arena.legitimate[row]), int64(TRUST), int64(0))


@part
def _decide(minds: Minds, row: int, subject: int, verdict: int, told_from: int) -> None:
    minds.verdicts[row, subject] = verdict
    minds.told_from[row, subject, VERDICTS] = told_from
    minds.undecided[row, subject >> 6] ^= ONE << uint64(subject & 63)
    minds.open_count[row] -= 1


@part
def _observe(arena: Arena, floor: Floor, minds: Minds, key: Word, step: int, row: int) -> None:
    now = uint64(step & (len(floor.sites) - 1))
    me = int64(arena.legitimate[row])
    readings_key = step_key(key, READING, step)
    for word in range(floor.crowds.shape[2]):
        present = floor.crowds[now, floor.sites[now, me], word] & minds.undecided[row, word]
        while present:
            subject = word * 64 + lowest_bit(present)
            present &= present - ONE
            looks = arena.looks[subject]
            value = arena.value_of_level[looks, reading_level(readings_key, me, subject)]
            in_favour = minds.evidence[row, subject, TRUST] + minds.factors[looks, value, TRUST]
            against = minds.evidence[row, subject, DISTRUST] + minds.factors[looks, value, DISTRUST]
            minds.evidence[row, subject, TRUST] = in_favour
            minds.evidence[row, subject, DISTRUST] = against
            strongest = max(in_favour, against)
            if strongest >= minds.hunch_bar and minds.hunches[row, subject] == OPEN:
                hunch = int64(in_favour >= minds.hunch_bar)
                _form_hunch(arena, minds, key, row, subject, hunch, step)
            if strongest >= minds.bar:
                _decide(minds, row, subject, int64(in_favour >= minds.bar), step)
                _act_on_verdict(arena, minds, key, row, subject)


@part
def _form_hunch(
    arena: Arena, minds: Minds, key: Word, row: int, subject: int, hunch: int, told_from: int
) -> None:
    bit = ONE << uint64(subject & 63)
    minds.hunches[row, subject] = hunch
    minds.told_from[row, subject, HUNCHES] = told_from
    minds.hunched[row, subject >> 6] |= bit
    minds.votes[row, subject, hunch] += 1
    minds.talked_of[row, subject >> 6] |= bit
    if hunch == TRUST:
        _count_votes(arena, minds, key, row, subject, int64(0), int64(0))


@part
def _act_on_verdict(arena: Arena, minds: Minds, key: Word, row: int, subject: int) -> None:
    verdict = int64(minds.verdicts[row, subject])
    if minds.hunches[row, subject] == OPEN:
        told_from = int64(minds.told_from[row, subject, VERDICTS])
        _form_hunch(arena, minds, key, row, subject, verdict, told_from)
    if verdict == TRUST:
        _believe(arena, minds, key, row, subject, int64(0))


@part
def _choose_report(arena: Arena, floor: Floor, minds: Minds, step: int, row: int) -> None:
    now, me = uint64(step & (len(floor.sites) - 1)), int64(arena.legitimate[row])
    has_more_to_tell = in_company = False
    for word in range(minds.undecided.shape[1]):
        has_more_to_tell |= minds.hunched[row, word] & minds.undecided[row, word] != 0
        alone = uint64(word == me >> 6) << uint64(me & 63)
        in_company |= floor.crowds[now, floor.sites[now, me], word] != alone
    has_no_verdict = minds.open_count[row] == len(arena.truth) - 1
    tells_hunches = has_more_to_tell & (minds.hunches_turn[row] | has_no_verdict)
    minds.telling[step & (len(minds.telling) - 1), row] = tells_hunches
    minds.hunches_turn[row] ^= in_company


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
                if arena.truth[sender]:
                    kind = minds.telling[sent & (len(minds.telling) - 1), minds.row_of[sender]]
                    is_news = sent > minds.heard[row, sender, kind] and sender != me
                else:
                    kind = np.uint8(VERDICTS)
                    is_news = not minds.heard[row, sender, kind] and arena.voices[sender] != SILENT
                if (
                    is_news
                    and lag(key, sent, sender, me, arena.loss_bar, arena.delay) == step - sent
                ):
                    verdicts_heard = int64(minds.heard[row, sender, VERDICTS])
                    hunches_heard = int64(minds.heard[row, sender, HUNCHES])
                    minds.heard[row, sender, kind] = sent
                    if minds.verdicts[row, sender] == TRUST:
                        _believe(arena, minds, key, row, sender, verdicts_heard)
                    if minds.hunches[row, sender] == TRUST:
                        _count_votes(arena, minds, key, row, sender, verdicts_heard, hunches_heard)


@part
def _believe(arena: Arena, minds: Minds, key: Word, row: int, sender: int, counted: int) -> None:
    """Count the verdicts that a trusted robot has told, beyond its report of the step `counted`."""
    sent = int64(minds.heard[row, sender, VERDICTS])
    theirs = minds.row_of[sender]
    if sent == counted:
        return
    for word in range(minds.undecided.shape[1]):
        subjects = minds.undecided[row, word]
        if arena.truth[sender]:
            subjects &= ~minds.undecided[theirs, word]
        minds.talked_of[row, word] |= subjects
        while subjects:
            subject = word * 64 + lowest_bit(subjects)
            subjects &= subjects - ONE
            if not arena.truth[sender]:
                minds.tellers[row, subject, claim(arena, key, sender, sent, subject)] += 1
            elif counted < minds.told_from[theirs, subject, VERDICTS] <= sent:
                minds.tellers[row, subject, minds.verdicts[theirs, subject]] += 1


@part
def _count_votes(
    arena: Arena,
    minds: Minds,
    key: Word,
    row: int,
    voter: int,
    verdicts_counted: int,
    hunches_counted: int,
) -> None:
    """Count a voter's claims, beyond those in its reports of the steps that were counted."""
    verdicts_sent = int64(minds.heard[row, voter, VERDICTS])
    hunches_sent, theirs = minds.heard[row, voter, HUNCHES], minds.row_of[voter]
    if verdicts_sent == verdicts_counted and hunches_sent == hunches_counted:
        return
    for word in range(minds.undecided.shape[1]):
        itself = uint64(word == voter >> 6) << uint64(voter & 63)
        subjects = minds.undecided[row, word] & ~itself
        if arena.truth[voter]:
            subjects &= minds.hunched[theirs, word]
        minds.talked_of[row, word] |= subjects
        while subjects:
            subject = word * 64 + lowest_bit(subjects)
            subjects &= subjects - ONE
            if not arena.truth[voter]:
                minds.votes[row, subject, claim(arena, key, voter, verdicts_sent, subject)] += 1
                continue
            hunch = minds.hunches[theirs, subject]
            hunch_from = minds.told_from[theirs, subject, HUNCHES]
            verdict_from = minds.told_from[theirs, subject, VERDICTS]
            had_hunch, has_hunch = hunch_from <= hunches_counted, hunch_from <= hunches_sent
            had_verdict, has_verdict = (
                verdict_from <= verdicts_counted,
                verdict_from <= verdicts_sent,
            )
            if minds.verdicts[theirs, subject] == 1 - hunch:
                minds.votes[row, subject, hunch] += has_hunch > had_hunch
                minds.votes[row, subject, 1 - hunch] += has_verdict > had_verdict
            else:
                is_new = (has_hunch | has_verdict) > (had_hunch | had_verdict)
                minds.votes[row, subject, hunch] += is_new


@part
def _adopt(arena: Arena, minds: Minds, key: Word, step: int, row: int) -> None:
    """In waves: the robots that one wave comes to trust have their say in the next."""
    decided = 1
    while decided:
        decided = 0
        for word in range(minds.undecided.shape[1]):
            subjects = minds.talked_of[row, word] & minds.undecided[row, word]
            minds.talked_of[row, word] = 0
            while subjects:
                subject = word * 64 + lowest_bit(subjects)
                subjects &= subjects - ONE
                trust = _has_enough(minds, row, subject, int64(TRUST))
                if trust != _has_enough(minds, row, subject, int64(DISTRUST)):
                    _decide(minds, row, subject, int64(trust), step + 1)
                    minds.newly_decided[decided] = subject
                    decided += 1
        for index in range(decided):
            _act_on_verdict(arena, minds, key, row, minds.newly_decided[index])


@part
def _has_enough(minds: Minds, row: int, subject: int, side: int) -> Any:
    by_word = minds.tellers[row, subject, side] >= minds.tellers_needed
    return by_word | (minds.votes[row, subject, side] >= minds.votes_needed)
