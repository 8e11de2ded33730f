"""Which readings count."""

import json

import pytest

from crowdvet.protocol.encounters import LABELS_MAX, SUBJECTS_MAX, Encounters


def counted(encounters, times):
    return [time for time in times if encounters.counts("a", time)]


def restarted(encounters, gap=None):
    return Encounters.restore(json.loads(json.dumps(encounters.state())), gap)


def test_time_alone_begins_no_encounter_by_default():
    encounters = Encounters()
    assert counted(encounters, [0, 1, 3_600, 3_601, 1e9]) == [0]
    assert (encounters.readings("a"), encounters.readings("b")) == (5, 0)


def test_the_gap_is_a_silence_and_not_a_period():
    assert counted(Encounters(2), [0, 1, 2, 3, 4, 6, 7.9, 10]) == [0, 6, 10]


def test_a_gap_of_zero_counts_every_reading():
    assert counted(Encounters(0), [5, 5, 4, 6]) == [5, 5, 4, 6]


def test_a_late_reading_fakes_no_silence():
    assert counted(Encounters(2), [100, 50, 40, 100.1, 100, 102.05, 110]) == [100, 110]


def test_counting_goes_on_after_the_clock_is_set_back():
    assert counted(Encounters(2), [1e9, 0, 1, 5, 6, 10]) == [1e9, 5, 10]


@pytest.mark.parametrize("gap", [None, 0, 2])
def test_a_label_alone_decides_and_counts_once(gap):
    encounters, firsts = Encounters(gap), []
    for step, label in enumerate("xxyxyz"):
        encounters.enter(f"site-{step}")
        firsts.append(encounters.counts("a", 10 * step, label=label, observer_at=(5 * step, 0)))
    assert firsts == [True, False, True, False, False, True]
    assert encounters.counts("b", 60, label="x")


def test_a_change_of_site_begins_an_encounter_even_if_the_observer_came_back():
    encounters, firsts = Encounters(), []
    for sites in ["", "x", "x", "y", "", "xy"]:
        for site in sites:
            encounters.enter(site)
        firsts.append(encounters.counts("a", 0))
    assert firsts == [True, False, False, True, False, True]


@pytest.mark.parametrize("who", ["observer_at", "subject_at"])
def test_movement_is_measured_from_where_the_encounter_began(who):
    encounters = Encounters()
    places = [None, (0, 0), (0.6, 0), (0, 0), (0.6, 0), None, (1.2, 0), (1.8, 0), (1.2, 1)]
    firsts = [n for n, place in enumerate(places) if encounters.counts("a", 0, **{who: place})]
    assert firsts == [0, 6, 8]


def test_a_restart_begins_no_encounter_and_forgets_no_change_of_site():
    before = Encounters(2)
    before.enter("x")
    before.counts("left behind", 0)
    before.enter("y")
    before.counts("a", 0, observer_at=(0, 0))
    before.counts("b", 0, label="first")
    after = restarted(restarted(before), 2)
    after.enter("y")
    assert not after.counts("a", 500, observer_at=(0.5, 0))
    assert after.counts("a", 500, observer_at=(1, 0))
    assert after.counts("a", 502)
    assert not after.counts("b", 500, label="first")
    assert after.counts("left behind", 500)


def test_memory_is_bounded():
    encounters = Encounters(1)
    for n in range(SUBJECTS_MAX + 100):
        encounters.counts(f"r{n}", 0)
        encounters.counts("a", -n, label=str(n))
    subjects = encounters.state()["subjects"]
    assert (len(subjects), len(subjects["a"]["labels"])) == (SUBJECTS_MAX, LABELS_MAX)


@pytest.mark.parametrize(
    "state",
    [
        {},
        [],
        {"format": 2, "site": None, "subjects": {}},
        {"format": 1, "site": "x", "subjects": 3},
    ],
)
def test_a_damaged_state_is_refused(state):
    with pytest.raises(ValueError, match="saved encounters cannot be read"):
        Encounters.restore(state)


@pytest.mark.parametrize("gap", [-1, float("nan"), float("inf")])
def test_a_bad_gap_is_refused(gap):
    with pytest.raises(ValueError, match="the gap is a time"):
        Encounters(gap)
