"""`protocol.sequential`, for all legitimate robots at once.

No vector is ever copied. A legitimate robot's verdicts and weak opinions are final, so the last
step in which each was heard says all that it has told. A malicious robot's first vector is
complete, and is one of verdicts, so only that counts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from crowdvet.protocol.evidence import LOG_WEAK_OPINION_BAR, log_bar, log_factors, quorum
from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import inlined, kernel, lowest_bit
from crowdvet.simulator.kernels.inputs import (
    DISTRUST,
    OPEN,
    SILENT,
    TRUST,
    Array,
    Inputs,
    Positions,
    words_for,
)
from crowdvet.simulator.kernels.motion import advance, place
from crowdvet.simulator.kernels.rng import (
    ONE,
    READING,
    Word,
    claim,
    int64,
    lag,
    read,
    round_key,
    step_key,
)
from crowdvet.simulator.kernels.scoring import score

VERDICTS, WEAK_OPINIONS = 0, 1
_NEVER = 2**31 - 1


class Beliefs(NamedTuple):
    """What the legitimate robots know: a row for each, and a column for each subject."""

    verdicts: Array
    weak_opinions: Array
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
    has_weak_opinion: Array
    talked_of: Array
    newly_decided: Array
    open_count: Array
    weak_opinions_turn: Array
    telling: Array
    """For the last few steps, as in `Positions.sites`, what each row reported."""
    row_of: Array
    factors: Array
    """By looks and value, what a reading adds to the evidence. Python computes the logarithms."""
    bar: float
    weak_opinion_bar: float
    tellers_needed: int
    votes_needed: int


def new_beliefs(inputs: Inputs, rules: Rules) -> Beliefs:
    rows, robots = shape = len(inputs.legitimate), len(inputs.truth)
    sets = (rows, words_for(robots))
    factors = [[log_factors(v, rules.epsilon)[::-1] for v in row] for row in inputs.values.tolist()]
    return Beliefs(
        verdicts=np.zeros(shape, np.uint8),
        weak_opinions=np.zeros(shape, np.uint8),
        evidence=np.zeros((*shape, 2)),
        tellers=np.zeros((*shape, 2), np.int16),
        votes=np.zeros((*shape, 2), np.int16),
        told_from=np.zeros((*shape, 2), np.int32),
        heard=np.zeros((*shape, 2), np.int32),
        undecided=np.zeros(sets, np.uint64),
        has_weak_opinion=np.zeros(sets, np.uint64),
        talked_of=np.zeros(sets, np.uint64),
        newly_decided=np.zeros(robots, np.int64),
        open_count=np.zeros(rows, np.int64),
        weak_opinions_turn=np.zeros(rows, np.bool_),
        telling=np.zeros((1 << inputs.delay.bit_length(), rows), np.uint8),
        row_of=(np.cumsum(inputs.truth) - inputs.truth).astype(np.uint32),
        factors=np.array(factors),
        bar=log_bar(robots, rules.delta),
        weak_opinion_bar=LOG_WEAK_OPINION_BAR,
        tellers_needed=rules.insiders + 1,
        votes_needed=rules.insiders + quorum(robots, rules.delta),
    )


@kernel
def play(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, first_round: int, results: Array
) -> None:
    """Play a round for each row of `results`. The last one's verdicts stay in `beliefs`."""
    for trial in range(len(results)):
        key = round_key(inputs.seed, first_round + trial)
        place(inputs, positions, key)
        _forget(inputs, beliefs)
        step, still_open = int64(0), len(inputs.truth) - 1
        while still_open and step < inputs.last_step and not inputs.cancelled[0]:
            step += 1
            advance(inputs, positions, key, step)
            for row in range(len(inputs.legitimate)):
                _observe(inputs, positions, beliefs, key, step, row)
                _choose_report(inputs, positions, beliefs, step, row)
            still_open = 0
            for row in range(len(inputs.legitimate)):
                if beliefs.open_count[row]:
                    _listen(inputs, positions, beliefs, key, step, row)
                    _adopt(inputs, beliefs, key, step, row)
                    still_open += beliefs.open_count[row]
        score(inputs, beliefs.verdicts, step, results[trial])


@inlined
def _forget(inputs: Inputs, beliefs: Beliefs) -> None:
    for row in range(len(inputs.legitimate)):
        for subject in range(len(inputs.truth)):
            beliefs.verdicts[row, subject] = beliefs.weak_opinions[row, subject] = OPEN
            beliefs.undecided[row, subject >> 6] |= ONE << uint64(subject & 63)
            beliefs.has_weak_opinion[row, subject >> 6] = beliefs.talked_of[row, subject >> 6] = 0
            for side in range(2):
                beliefs.evidence[row, subject, side] = 0.0
                beliefs.tellers[row, subject, side] = beliefs.votes[row, subject, side] = 0
                beliefs.told_from[row, subject, side] = _NEVER
                beliefs.heard[row, subject, side] = 0
        beliefs.open_count[row] = len(inputs.truth)
        beliefs.weak_opinions_turn[row] = True
        _decide(beliefs, row, int64(inputs.legitimate[row]), int64(TRUST), int64(0))


@inlined
def _decide(beliefs: Beliefs, row: int, subject: int, verdict: int, told_from: int) -> None:
    beliefs.verdicts[row, subject] = verdict
    beliefs.told_from[row, subject, VERDICTS] = told_from
    beliefs.undecided[row, subject >> 6] ^= ONE << uint64(subject & 63)
    beliefs.open_count[row] -= 1


@inlined
def _observe(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, row: int
) -> None:
    now = uint64(step & (len(positions.sites) - 1))
    me = int64(inputs.legitimate[row])
    readings_key = step_key(key, READING, step)
    for word in range(positions.crowds.shape[2]):
        present = (
            positions.crowds[now, positions.sites[now, me], word] & beliefs.undecided[row, word]
        )
        while present:
            subject = word * 64 + lowest_bit(present)
            present &= present - ONE
            looks = inputs.looks[subject]
            value = read(inputs, positions, readings_key, step, me, subject, looks)
            in_favour = beliefs.evidence[row, subject, TRUST] + beliefs.factors[looks, value, TRUST]
            against = (
                beliefs.evidence[row, subject, DISTRUST] + beliefs.factors[looks, value, DISTRUST]
            )
            beliefs.evidence[row, subject, TRUST] = in_favour
            beliefs.evidence[row, subject, DISTRUST] = against
            strongest = max(in_favour, against)
            if (
                strongest >= beliefs.weak_opinion_bar
                and beliefs.weak_opinions[row, subject] == OPEN
            ):
                weak_opinion = int64(in_favour >= beliefs.weak_opinion_bar)
                _form_weak_opinion(inputs, beliefs, key, row, subject, weak_opinion, step)
            if strongest >= beliefs.bar:
                _decide(beliefs, row, subject, int64(in_favour >= beliefs.bar), step)
                _act_on_verdict(inputs, beliefs, key, row, subject)


@inlined
def _form_weak_opinion(
    inputs: Inputs,
    beliefs: Beliefs,
    key: Word,
    row: int,
    subject: int,
    weak_opinion: int,
    told_from: int,
) -> None:
    bit = ONE << uint64(subject & 63)
    beliefs.weak_opinions[row, subject] = weak_opinion
    beliefs.told_from[row, subject, WEAK_OPINIONS] = told_from
    beliefs.has_weak_opinion[row, subject >> 6] |= bit
    beliefs.votes[row, subject, weak_opinion] += 1
    beliefs.talked_of[row, subject >> 6] |= bit
    if weak_opinion == TRUST:
        _count_votes(inputs, beliefs, key, row, subject, int64(0), int64(0))


@inlined
def _act_on_verdict(inputs: Inputs, beliefs: Beliefs, key: Word, row: int, subject: int) -> None:
    verdict = int64(beliefs.verdicts[row, subject])
    if beliefs.weak_opinions[row, subject] == OPEN:
        told_from = int64(beliefs.told_from[row, subject, VERDICTS])
        _form_weak_opinion(inputs, beliefs, key, row, subject, verdict, told_from)
    if verdict == TRUST:
        _believe(inputs, beliefs, key, row, subject, int64(0))


@inlined
def _choose_report(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, step: int, row: int
) -> None:
    now, me = uint64(step & (len(positions.sites) - 1)), int64(inputs.legitimate[row])
    has_more_to_tell = in_company = False
    for word in range(beliefs.undecided.shape[1]):
        has_more_to_tell |= beliefs.has_weak_opinion[row, word] & beliefs.undecided[row, word] != 0
        alone = uint64(word == me >> 6) << uint64(me & 63)
        in_company |= positions.crowds[now, positions.sites[now, me], word] != alone
    has_no_verdict = beliefs.open_count[row] == len(inputs.truth) - 1
    tells_weak_opinions = has_more_to_tell & (beliefs.weak_opinions_turn[row] | has_no_verdict)
    beliefs.telling[step & (len(beliefs.telling) - 1), row] = tells_weak_opinions
    beliefs.weak_opinions_turn[row] ^= in_company


@inlined
def _listen(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, key: Word, step: int, row: int
) -> None:
    """Take the reports that arrive in this step, oldest first."""
    me = int64(inputs.legitimate[row])
    for sent in range(max(step - inputs.delay, 1), step + 1):
        then = uint64(sent & (len(positions.sites) - 1))
        for word in range(positions.crowds.shape[2]):
            senders = positions.crowds[then, positions.sites[then, me], word]
            while senders:
                sender = word * 64 + lowest_bit(senders)
                senders &= senders - ONE
                if inputs.truth[sender]:
                    kind = beliefs.telling[
                        sent & (len(beliefs.telling) - 1), beliefs.row_of[sender]
                    ]
                    is_news = sent > beliefs.heard[row, sender, kind] and sender != me
                else:
                    kind = np.uint8(VERDICTS)
                    is_news = (
                        not beliefs.heard[row, sender, kind]
                        and inputs.report_modes[sender] != SILENT
                    )
                if (
                    is_news
                    and lag(key, sent, sender, me, inputs.loss_bar, inputs.delay) == step - sent
                ):
                    verdicts_heard = int64(beliefs.heard[row, sender, VERDICTS])
                    hunches_heard = int64(beliefs.heard[row, sender, WEAK_OPINIONS])
                    beliefs.heard[row, sender, kind] = sent
                    if beliefs.verdicts[row, sender] == TRUST:
                        _believe(inputs, beliefs, key, row, sender, verdicts_heard)
                    if beliefs.weak_opinions[row, sender] == TRUST:
                        _count_votes(
                            inputs, beliefs, key, row, sender, verdicts_heard, hunches_heard
                        )


@inlined
def _believe(
    inputs: Inputs, beliefs: Beliefs, key: Word, row: int, sender: int, counted: int
) -> None:
    """Count the verdicts that a trusted robot has told, beyond its report of the step `counted`."""
    sent = int64(beliefs.heard[row, sender, VERDICTS])
    theirs = beliefs.row_of[sender]
    if sent == counted:
        return
    for word in range(beliefs.undecided.shape[1]):
        subjects = beliefs.undecided[row, word]
        if inputs.truth[sender]:
            subjects &= ~beliefs.undecided[theirs, word]
        beliefs.talked_of[row, word] |= subjects
        while subjects:
            subject = word * 64 + lowest_bit(subjects)
            subjects &= subjects - ONE
            if not inputs.truth[sender]:
                beliefs.tellers[row, subject, claim(inputs, key, sender, sent, subject)] += 1
            elif counted < beliefs.told_from[theirs, subject, VERDICTS] <= sent:
                beliefs.tellers[row, subject, beliefs.verdicts[theirs, subject]] += 1


@inlined
def _count_votes(
    inputs: Inputs,
    beliefs: Beliefs,
    key: Word,
    row: int,
    voter: int,
    verdicts_counted: int,
    hunches_counted: int,
) -> None:
    """Count a voter's claims, beyond those in its reports of the steps that were counted."""
    verdicts_sent = int64(beliefs.heard[row, voter, VERDICTS])
    hunches_sent, theirs = beliefs.heard[row, voter, WEAK_OPINIONS], beliefs.row_of[voter]
    if verdicts_sent == verdicts_counted and hunches_sent == hunches_counted:
        return
    for word in range(beliefs.undecided.shape[1]):
        itself = uint64(word == voter >> 6) << uint64(voter & 63)
        subjects = beliefs.undecided[row, word] & ~itself
        if inputs.truth[voter]:
            subjects &= beliefs.has_weak_opinion[theirs, word]
        beliefs.talked_of[row, word] |= subjects
        while subjects:
            subject = word * 64 + lowest_bit(subjects)
            subjects &= subjects - ONE
            if not inputs.truth[voter]:
                beliefs.votes[row, subject, claim(inputs, key, voter, verdicts_sent, subject)] += 1
                continue
            weak_opinion = beliefs.weak_opinions[theirs, subject]
            weak_opinion_from = beliefs.told_from[theirs, subject, WEAK_OPINIONS]
            verdict_from = beliefs.told_from[theirs, subject, VERDICTS]
            had_weak, has_weak = (
                weak_opinion_from <= hunches_counted,
                weak_opinion_from <= hunches_sent,
            )
            had_verdict, has_verdict = (
                verdict_from <= verdicts_counted,
                verdict_from <= verdicts_sent,
            )
            if beliefs.verdicts[theirs, subject] == 1 - weak_opinion:
                beliefs.votes[row, subject, weak_opinion] += has_weak > had_weak
                beliefs.votes[row, subject, 1 - weak_opinion] += has_verdict > had_verdict
            else:
                is_new = (has_weak | has_verdict) > (had_weak | had_verdict)
                beliefs.votes[row, subject, weak_opinion] += is_new


@inlined
def _adopt(inputs: Inputs, beliefs: Beliefs, key: Word, step: int, row: int) -> None:
    """In waves: the robots that one wave comes to trust have their say in the next."""
    decided = 1
    while decided:
        decided = 0
        for word in range(beliefs.undecided.shape[1]):
            subjects = beliefs.talked_of[row, word] & beliefs.undecided[row, word]
            beliefs.talked_of[row, word] = 0
            while subjects:
                subject = word * 64 + lowest_bit(subjects)
                subjects &= subjects - ONE
                trust = _has_enough(beliefs, row, subject, int64(TRUST))
                if trust != _has_enough(beliefs, row, subject, int64(DISTRUST)):
                    _decide(beliefs, row, subject, int64(trust), step + 1)
                    beliefs.newly_decided[decided] = subject
                    decided += 1
        for index in range(decided):
            _act_on_verdict(inputs, beliefs, key, row, beliefs.newly_decided[index])


@inlined
def _has_enough(beliefs: Beliefs, row: int, subject: int, side: int) -> Any:
    by_word = beliefs.tellers[row, subject, side] >= beliefs.tellers_needed
    return by_word | (beliefs.votes[row, subject, side] >= beliefs.votes_needed)
