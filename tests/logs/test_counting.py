"""Which readings of a log count, and the warnings when those that do are not independent."""

from dataclasses import replace

import numpy as np
import pytest

from crowdvet.logs.counting import count_readings, round_between
from crowdvet.logs.log_file import read_log
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.encounters import Encounters
from crowdvet.protocol.rules import Rules
from crowdvet.world.measurements import read_labelled
from tests.support import made_up_logs as logs
from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.needs import shared
from tests.support.saving import saved

CONTINUOUS = Rules(protocol="continuous")
SEQUENTIAL = Rules(protocol="sequential")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def one_pair(times, values, **more):
    return logs.log_of(np.array(times), [0] * len(values), [1] * len(values), values, **more)


def in_bursts(values, copies=30):
    times = np.repeat(60 * np.arange(len(values)), copies)
    return one_pair(times + np.arange(len(times)) % copies / 10, np.repeat(values, copies))


@pytest.mark.parametrize("kind", logs.INDEPENDENT)
def test_independent_readings_all_count_and_raise_no_warning(rng, kind):
    for _ in range(3):
        log = logs.INDEPENDENT[kind](rng)
        assert count_readings(log, "auto", 0.25).counted.all()
        assert vet_log(log, SEQUENTIAL).warnings == []


@pytest.mark.parametrize("kind", logs.CORRELATED)
def test_correlated_readings_mislead_unless_the_encounters_are_found(rng, kind):
    log = logs.CORRELATED[kind](rng)
    vetting = vet_log(log, CONTINUOUS)
    assert not logs.was_ever_wrong(vetting)
    assert vetting.warnings == []
    right, _, undecided = logs.verdict_counts(vetting)
    assert (right == 0) if "errors stay" in kind else (right > 5 * undecided)
    assert "voids the guarantee" in " ".join(vet_log(log, SEQUENTIAL).warnings)


def test_the_gap_found_counts_exactly_the_meetings_and_can_be_given_again(rng):
    contacts = logs.repeated(logs.walk(rng, 150), 20, 0.05)
    log = logs.bursts(rng, contacts)
    found = vet_log(log, CONTINUOUS)
    assert (found.encounters, found.counted) == ("found", contacts[3].max() + 1)
    assert vet_log(log, CONTINUOUS, gap=found.gap).changes == found.changes
    assert logs.was_ever_wrong(vet_log(log, CONTINUOUS, gap=0))


def test_real_wifi_errors_twenty_a_step_give_only_right_verdicts(rng):
    file = read_labelled(shared("data/readings/wifi-obstructed-encounters.csv"))
    times, observers, subjects, meetings = logs.walk(rng, 800, sites=9)
    kinds = (file.malicious_encounters, file.legitimate_encounters)
    draws = rng.random(meetings.max() + 1)[meetings]
    honest = logs.is_honest(subjects).tolist()
    held = (kinds[h][int(u * len(kinds[h]))] for h, u in zip(honest, draws, strict=True))
    values = np.concatenate([np.resize(rng.permutation(encounter), 20) for encounter in held])
    log = logs.log_of(*logs.repeated((times, observers, subjects), 20, 0.05), values)
    vetting = vet_log(log, replace(CONTINUOUS, epsilon=0.185))
    assert logs.verdict_counts(vetting) == (88, 0, 0)
    assert not logs.was_ever_wrong(vetting)
    assert vetting.counted == meetings.max() + 1


@pytest.mark.parametrize("wrong", [0, 4, 19])
def test_one_wrong_burst_is_not_taken_for_a_change_of_behaviour(wrong):
    vetting = vet_log(in_bursts(np.arange(20) != wrong), CONTINUOUS)
    assert vetting.counted == 20
    assert [change.verdict for change in vetting.changes] == ["trusted"]


@pytest.mark.parametrize("phases", [(1, 0), (1, 0, 1), (1,) * 9 + (0,)])
def test_a_change_of_behaviour_is_not_taken_for_a_burst(rng, phases):
    values = logs.coin(rng, np.repeat(phases, 300), 0.9)
    vetting = vet_log(one_pair(range(len(values)), values), CONTINUOUS)
    assert vetting.counted == vetting.rows
    assert vetting.vectors["r0"][1] == str(phases[-1])


def test_a_few_intermittent_robots_cost_nobody_their_readings_but_are_warned_of(rng):
    log = logs.switching(rng, logs.walk(rng, 1_000), lambda times: times // 60 % 2 == 1)
    vetting = vet_log(log, CONTINUOUS)
    assert vetting.counted == vetting.rows
    assert "on and off" in vetting.warnings[0]


def test_shared_bursts_of_errors_on_one_robot_are_not_taken_for_its_behaviour(rng):
    times, observers, subjects, _ = logs.repeated(logs.together(60), 20, 0.01)
    misread = (subjects == 0) & (rng.random(60) < 0.2)[times.astype(int)]
    log = logs.log_of(times, observers, subjects, logs.is_honest(subjects) & ~misread)
    vetting = vet_log(log, CONTINUOUS)
    assert vetting.counted == vetting.rows / 20
    assert not logs.was_ever_wrong(vetting)


def test_two_robots_parked_behind_a_pillar_count_as_one_encounter(rng):
    times, observers, subjects, _ = logs.walk(rng, 600)
    others = (observers != 0) | (subjects != 1) | (times > 200)
    columns = times, observers, subjects, logs.coin(rng, logs.is_honest(subjects))
    parked = np.arange(2_000) / 10, [0] * 2_000, [1] * 2_000, rng.uniform(0.1, 0.3, 2_000)
    log = logs.log_of(*(np.append(a[others], b) for a, b in zip(columns, parked, strict=True)))
    vetting = vet_log(log, CONTINUOUS)
    assert vetting.counted == others.sum() + 1
    assert not logs.was_ever_wrong(vetting)
    assert "r0 of r1 keep contradicting" in " ".join(vet_log(log, CONTINUOUS, gap=0).warnings)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_errors_that_stay_are_not_taken_for_behaviour_when_most_robots_have_none(rng, noise):
    times, observers, subjects, _ = logs.together(300, 8)
    misread = ((subjects == 0) & (observers > 2)) | ((subjects == 1) & (observers == 2))
    jitter = noise * rng.random(len(times))
    values = np.where(logs.is_honest(subjects) != misread, 1 - jitter, jitter)
    vetting = vet_log(logs.log_of(times, observers, subjects, values), CONTINUOUS)
    assert (vetting.counted, vetting.changes) == (8 * 7, [])
    assert "only the first of each pair counts" in vetting.notes[-1]


def test_one_pair_that_errs_throughout_costs_nobody_their_readings(rng):
    times, observers, subjects, _ = logs.together(300, 12)
    values = logs.coin(rng, logs.is_honest(subjects)) * (observers + subjects != 1)
    vetting = vet_log(logs.log_of(times, observers, subjects, values), CONTINUOUS)
    assert vetting.counted == vetting.rows
    assert "r0 of r1, r1 of r0 keep contradicting" in " ".join(vetting.warnings)


def test_time_alone_begins_no_encounter_where_no_other_observer_can_be_compared(rng):
    drifting = np.repeat(rng.uniform(0.1, 0.45, 300), 10)
    vetting = vet_log(one_pair(range(3_000), drifting), CONTINUOUS)
    assert (vetting.counted, vetting.spacing, vetting.changes) == (1, None, [])
    assert "only the first of each pair counts" in vetting.notes[-1]


def test_lying_observers_cost_nobody_their_readings(rng):
    log = logs.independent(rng, logs.walk(rng, 600))
    log = replace(log, values=np.where(logs.is_honest(log.observers), log.values, 1 - log.values))
    vetting = vet_log(log, CONTINUOUS)
    assert vetting.counted == vetting.rows
    assert "the readings by r2 of" in vetting.warnings[0]


def test_correlation_among_readings_better_than_promised_is_harmless(rng):
    log = in_bursts(rng.uniform(0.8, 1, 50))
    assert vet_log(log, SEQUENTIAL).warnings == []
    assert "correlated" in vet_log(log, replace(SEQUENTIAL, epsilon=0.4)).warnings[0]


def test_errors_that_observers_share_void_a_vote_only(rng):
    times, observers, subjects, _ = logs.together(200)
    log = logs.bursts(rng, (times, observers, subjects, times * 6 + subjects))
    for protocol in ("dcv", "individual", "sequential", "continuous"):
        warnings = " ".join(vet_log(log, Rules(protocol=protocol, window=1)).warnings)
        assert ("observers' errors" in warnings) == (protocol in ("dcv", "sequential"))


def test_a_sensor_that_is_worse_than_epsilon_is_warned_of(rng):
    log = logs.independent(rng, logs.walk(rng, 300), right=0.62)
    assert "lower --epsilon" in vet_log(log, CONTINUOUS).warnings[0]
    assert vet_log(log, replace(CONTINUOUS, epsilon=0.12)).warnings == []


@pytest.mark.parametrize("gap", [0, 1, 2.5, 40])
def test_a_given_gap_counts_what_a_robot_would(rng, gap):
    log, robots = logs.independent(rng, logs.repeated(logs.walk(rng, 60), 2)), {}
    expected = [
        robots.setdefault(observer, Encounters(gap)).counts(str(subject), time)
        for time, observer, subject in zip(log.times, log.observers, log.subjects, strict=True)
    ]
    assert count_readings(log, gap, 0.25).counted.tolist() == expected


def test_a_silence_of_exactly_the_gap_ends_an_encounter_despite_rounding(tmp_path):
    text = "".join(f"{1000 + k / 10:.1f},a,b,1\n" for k in range(50))
    assert count_readings(read_log(saved(tmp_path, text)), 0.1, 0.25).counted.all()


def test_labels_override_any_gap_but_zero():
    log = one_pair([0, 0, 1, 500, 501], [1] * 5, encounters=np.array([7, 8, 7, 8, 9]))
    for gap in ("auto", 2):
        assert count_readings(log, gap, 0.25).counted.tolist() == [1, 1, 0, 0, 1]
    assert "--gap is not used" in vet_log(log, CONTINUOUS, gap=2).notes[-1]
    assert vet_log(log, CONTINUOUS, gap=0).counted == vet_log(log, SEQUENTIAL).counted == 5
    assert vet_log(log, SEQUENTIAL, gap="auto").counted == 3


@pytest.mark.parametrize("protocol", ["dcv", "individual", "sequential"])
def test_a_gap_gives_a_round_the_verdicts_of_the_first_readings(rng, protocol):
    contacts, rules = logs.walk(rng, 300), Rules(protocol=protocol, window=1)
    # One reading a meeting, and the same with nine wrong ones after it.
    firsts = [column[np.diff(contacts[3], prepend=-1) > 0] for column in contacts]
    few = logs.independent(rng, firsts)
    *rows, values = logs.repeated((few.times, few.observers, few.subjects, few.values), 10)
    many = logs.log_of(*rows, np.where(np.arange(len(values)) % 10, 1 - values, values))
    assert vet_log(many, rules, gap=1).vectors == vet_log(few, rules).vectors
    assert vet_log(many, rules).vectors != vet_log(few, rules).vectors


@pytest.mark.parametrize("rows", [1, 2, 3, 5, 40])
@pytest.mark.parametrize("period", [0, 1e-9, 1e15])
def test_tiny_logs_and_odd_times(rng, rows, period):
    for values in (np.full(rows, 0.5), np.arange(rows) // 8 % 2, rng.random(rows)):
        with np.errstate(all="raise", under="ignore"):
            assert vet_log(one_pair(np.arange(rows) * period, values), CONTINUOUS).counted >= 1


def test_a_gap_is_a_round_number():
    assert [round_between(*ends) for ends in [(0.1, 57), (1, 2), (0, 1), (0.99, 0.991)]] == [
        *(2, 1.4, 0.5, 0.9905)
    ]


def test_the_command_says_what_it_chose_and_warns_where_it_counts_everything(tmp_path, rng):
    path = saved(tmp_path, logs.text_of(in_bursts(rng.random(60) < 0.8)))
    chosen = crowdvet("vet", path, "--protocol", "continuous")
    assert "60 of 1,800 readings counted, the first of each encounter: chose a gap of 2\n" in (
        chosen.stdout
    )
    assert "warning" not in chosen.stderr
    warned = crowdvet("vet", path, "--protocol", "sequential", "--json")
    assert "warning: the readings that count are not independent" in warned.stderr
    assert "voids the guarantee" in warned.stdout
    cured = crowdvet_json("vet", path, "--protocol", "sequential", "--gap", "5")
    assert (cured["gap"], cured["counted"], cured["warnings"]) == (5, 60, [])
    assert "gap should be auto, or a number of 0 or more" in refusal("vet", path, "--gap=-1")
