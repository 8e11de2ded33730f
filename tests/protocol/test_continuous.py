"""One robot's `TrustTable`: each rule of docs/continuous.md, its limits, and its saved state."""

import gc
import json
import pickle
import sys
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet import MalformedVectorError, Rules, load_scenario
from crowdvet.protocol.continuous import Change, TrustTable
from crowdvet.protocol.continuous_opinion import OPINION_OF, UNEASY, Opinion
from crowdvet.protocol.continuous_report import MalformedReportError
from tests.protocol.helpers import evidence, hear, read, robot

STRONGLY_BAD, BAD, DOUBTFUL, GOOD, STRONGLY_GOOD = range(1, 6)
# With 8 robots the bar is 5,120. Each reading of 1 triples the evidence, which starts near 0.57.
TO_GOOD, TO_STRONG = 5, 9


def table_of(witnesses="", voters="", **options):
    table = TrustTable("me", **{"fleet_size": 8} | options)
    for name in witnesses:
        feed(table, name, "1" * 30)
    for name in voters:
        feed(table, name, "1" * TO_GOOD)
    return table


def feed(table, subject, readings):
    return [change for value in readings for change in table.observe(subject, float(value))]


def say(table, senders, subject, entry):
    for sender in senders:
        table.hear(sender, {subject: entry})
    return table.verdict(subject)


@pytest.mark.parametrize(
    ("readings", "opinion", "verdict"),
    [
        ("1" * (TO_GOOD - 1), "none", "undecided"),
        ("1" * TO_GOOD, "good", "undecided"),
        ("1" * (TO_STRONG - 1), "good", "undecided"),
        ("1" * TO_STRONG, "strongly good", "trusted"),
        ("000", "none", "undecided"),
        ("0000", "doubtful", "undecided"),
        ("0" * TO_GOOD, "bad", "undecided"),
        ("0" * TO_STRONG, "strongly bad", "distrusted"),
        ("1" * 500 + "000", "strongly good", "trusted"),
        ("1" * 500 + "0000", "doubtful", "undecided"),
        ("1" * 500 + "0000" + "1", "strongly good", "trusted"),
    ],
)
def test_opinions_follow_the_readings(readings, opinion, verdict):
    table = table_of()
    feed(table, "x", readings)
    assert (table.explain("x").opinion, table.verdict("x")) == (opinion, verdict)


def test_a_long_good_record_delays_a_conviction_only_by_its_logarithm():
    def readings_to_convict(good):
        table = table_of()
        feed(table, "x", "1" * good)
        return next(n for n in range(1, 99) if feed(table, "x", "0") and table.report["x"] == 1)

    assert readings_to_convict(100) == 16
    assert readings_to_convict(10_000) == 24


def test_each_change_of_verdict_is_returned_once_with_its_basis():
    table = table_of("ab")
    assert table.hear("a", {"x": STRONGLY_GOOD}) == []
    assert table.hear("b", {"x": STRONGLY_GOOD}) == [Change("x", "trusted", "word")]
    assert table.hear("b", {"x": STRONGLY_GOOD}) == []
    assert table.drop_report("a") == [Change("x", "undecided", "undecided")]
    assert feed(table, "x", "1" * 20) == [Change("x", "trusted", "readings")]


@pytest.mark.parametrize("insiders", [0, 1, 3])
@pytest.mark.parametrize(("entry", "verdict"), [(5, "trusted"), (1, "distrusted")])
def test_it_takes_one_more_witness_than_there_can_be_insiders(insiders, entry, verdict):
    table = table_of("abcd", "efgh", insiders=insiders)
    assert say(table, "efgh", "x", entry) == "undecided"
    assert say(table, "abcd"[:insiders], "x", entry) == "undecided"
    assert say(table, "d", "x", entry) == verdict


def test_voters_withhold_a_verdict_but_never_give_one():
    table = table_of("ab", "cdef")
    assert say(table, "ab", "x", STRONGLY_GOOD) == "trusted"
    assert say(table, "c", "x", DOUBTFUL) == "trusted"
    assert say(table, "d", "x", BAD) == "undecided"
    assert say(table, "cdef", "x", STRONGLY_BAD) == "undecided"
    assert table.explain("x").basis == "disputed"


def test_doubt_never_convicts():
    assert say(table_of("abcdef"), "abcdef", "x", DOUBTFUL) == "undecided"


def test_unease_withdraws_trust_only_beside_the_doubt_of_two_more_than_the_insiders():
    voters = "abcdefghijkl"
    table = table_of(voters)
    assert say(table, voters, "x", STRONGLY_GOOD + UNEASY) == "trusted"
    assert say(table, "ab", "x", DOUBTFUL) == "trusted"
    assert say(table, "c", "x", DOUBTFUL) == "undecided"
    assert say(table, "ghijkl", "x", STRONGLY_GOOD) == "undecided"
    assert say(table, "f", "x", STRONGLY_GOOD) == "trusted"
    assert table.explain("x").uneasy == ("d", "e")


def test_two_bad_readings_make_a_good_opinion_uneasy():
    table = table_of("x")
    entries = [(feed(table, "x", value), table.report["x"])[1] for value in "001"]
    assert entries == [STRONGLY_GOOD, STRONGLY_GOOD + UNEASY, STRONGLY_GOOD]


def test_word_makes_a_voter_a_witness_from_its_next_report():
    table = table_of("ab", "cd")
    assert say(table, "cd", "x", STRONGLY_BAD) == "undecided"
    for witness in "ab":
        table.hear(witness, {"c": STRONGLY_GOOD, "d": STRONGLY_GOOD})
    assert table.verdict("x") == "undecided"
    assert say(table, "cd", "x", STRONGLY_BAD) == "distrusted"
    table.drop_report("a")
    assert say(table, "c", "x", STRONGLY_BAD) == "undecided"


def test_word_alone_makes_no_voter():
    table = table_of("ab")
    feed(table, "c", "1"), feed(table, "d", "1")
    for witness in "ab":
        table.hear(witness, {"c": STRONGLY_GOOD, "d": STRONGLY_GOOD})
    assert table.verdict("c") == table.verdict("d") == "trusted"
    assert say(table, "cd", "x", STRONGLY_GOOD) == "undecided"
    assert table.explain("x").said == {}


def test_nobody_votes_on_itself_or_on_the_listener():
    table = table_of("a", "b")
    table.hear("a", {"b": STRONGLY_GOOD, "me": STRONGLY_BAD})
    table.hear("b", {"b": STRONGLY_GOOD, "me": STRONGLY_BAD})
    assert (table.summary("b").votes_for, list(table.explain("b").said)) == (2, ["a"])
    assert (table.verdict("me"), table.summary("me").votes_against) == ("trusted", 0)


def test_a_witness_that_turns_loses_its_say_and_the_mistake_heals():
    table = table_of("ab")
    assert say(table, "ab", "x", STRONGLY_GOOD) == "trusted"
    assert Change("x", "undecided", "undecided") in feed(table, "a", "0000")


def test_a_revoked_robot_is_distrusted_and_unheard_until_it_is_forgotten():
    table = table_of("ab")
    say(table, "ab", "x", STRONGLY_GOOD)
    assert [change[:2] for change in table.exclude("a")] == [
        ("a", "distrusted"),
        ("x", "undecided"),
    ]
    assert feed(table, "a", "1" * 30) == table.hear("a", {"x": STRONGLY_GOOD}) == []
    assert table.forget("a") == [Change("a", "undecided", "undecided")]
    assert table.subjects() == ["b"]


def test_a_reading_known_only_as_a_range_neither_earns_trust_nor_convicts():
    table = table_of()
    for _ in range(50):
        table.observe("x", 0.0, at_most=1.0)
    why = table.explain("x")
    assert (why.opinion, why.mean) == ("none", 0.5)
    assert max(why.evidence_for, why.evidence_against, why.doubt) < 1
    with pytest.raises(ValueError, match=r"not 0\.5 to 0\.4"):
        table.observe("x", 0.5, at_most=0.4)


def test_trust_can_be_withheld_without_losing_evidence_or_a_conviction():
    table, silent = table_of("abx"), {"x", "y"}
    say(table, "ab", "x", STRONGLY_GOOD)
    table.may_trust = lambda name: name not in silent
    assert table.review("x") == [Change("x", "undecided", "silent")]
    assert "x" not in table.report
    assert feed(table, "y", "0" * 9) == [Change("y", "distrusted", "readings")]
    silent.clear()
    assert table.review("x") == [Change("x", "trusted", "readings")]


def test_a_verdict_is_explained_by_readings_opinion_and_who_said_what():
    table = table_of("ab", "c")
    feed(table, "x", "0010")
    say(table, "ab", "x", STRONGLY_BAD), say(table, "c", "x", GOOD)
    why = table.explain("x")
    assert (why.verdict, why.basis, why.readings, why.mean) == ("distrusted", "word", 4, 0.25)
    assert why.said == {"a": "strongly bad", "b": "strongly bad", "c": "good"}
    assert (why.witnesses, why.opinion, why.bar) == (("a", "b"), "none", 5_120)
    assert table.summary("x")[6:] == (1, 2, 0, 0, 0, 2)


NAMES = st.sampled_from("abcdefg")
ENTRIES = st.sampled_from([1, 1, 2, 3, 3, 4, 5, 5, 5, 12, 13])
EVENTS = st.one_of(
    st.tuples(st.just("read"), NAMES, st.sampled_from(["1" * 5, "1" * 12, "00", "0000", "0" * 15])),
    st.tuples(st.just("hear"), NAMES, st.dictionaries(NAMES | st.just("me"), ENTRIES, min_size=3)),
    st.tuples(st.just("hear"), NAMES, ENTRIES.map(lambda entry: dict.fromkeys("abcdefg", entry))),
    st.tuples(st.sampled_from(["drop_report", "forget", "exclude"]), NAMES),
)


@settings(max_examples=60)
@given(st.lists(EVENTS, min_size=20, max_size=50), st.integers(0, 1))
def test_the_running_counts_equal_a_count_from_scratch(events, insiders):
    table, announced = table_of("ab", "cde", insiders=insiders), {"a": "trusted", "b": "trusted"}
    for kind, *arguments in events:
        changes = feed(table, *arguments) if kind == "read" else getattr(table, kind)(*arguments)
        announced |= {change.subject: change.verdict for change in changes}
        for subject in "abcdefg":
            why, summary = table.explain(subject), table.summary(subject)
            votes, word = [why.opinion, *why.said.values()], [why.said[k] for k in why.witnesses]
            assert summary[6:] == (
                sum("good" in vote for vote in votes),
                sum("bad" in vote for vote in votes),
                votes.count("doubtful"),
                len(why.uneasy) + (table.report.get(subject, 0) > UNEASY),
                word.count("strongly good"),
                word.count("strongly bad"),
            )
            assert why.verdict == table.verdict(subject) == announced.get(subject, "undecided")


@pytest.mark.parametrize(
    "report",
    [
        "1?0",
        {"x": 0},
        {"x": None},
        {"y": STRONGLY_GOOD, "x": 6},
        {"x": 6},
        {"x": DOUBTFUL + UNEASY},
        {"x": True},
        {"x": 5.0},
        {"x": [5]},
        {"": 5},
        {7: 5},
        {"x" * 201: 5},
        dict.fromkeys(map(str, range(257)), 5),
    ],
    ids=lambda report: repr(report)[:20],
)
def test_a_malformed_report_changes_nothing(report):
    table = table_of("ab")
    say(table, "ab", "y", STRONGLY_GOOD)
    before = pickle.dumps(table)
    with pytest.raises(MalformedReportError):
        table.hear("a", report)
    assert pickle.dumps(table) == before


@pytest.mark.parametrize("value", [-0.1, 1.1, float("nan")])
def test_a_reading_outside_0_to_1_is_refused(value):
    with pytest.raises(ValueError, match="between 0 and 1"):
        table_of().observe("x", value)


def test_a_flood_of_names_takes_bounded_memory_and_pardons_nobody():
    table = table_of("ab")
    feed(table, "convict", "0" * 20)

    def size_after(names):
        for number in names:
            table.observe(f"n{number}", 1.0)
            for sender in ("a", "b", f"n{number}", f"unread{number}"):
                table.hear(sender, {f"rumour{number}": STRONGLY_GOOD})
        return len(pickle.dumps(table))

    assert size_after(range(1_000, 1_500)) > 0.99 * size_after(range(1_500, 3_000))
    assert table.verdict("convict") == "distrusted"


def test_a_table_full_of_opinions_counts_the_readings_that_it_refuses():
    table = table_of()
    for number in range(table.names_max + 1):
        feed(table, f"n{number}", "0000")
    assert (len(table.report), table.readings_refused) == (table.names_max, 4)


def test_the_work_for_a_reading_or_a_report_is_linear_in_the_fleet():
    def most_lines(size):
        """One report makes every robot trusted, and one reading takes that back."""
        names = [f"r{number}" for number in range(size)]
        table = table_of("ab", fleet_size=size + 3)
        for name in names:
            feed(table, name, "1" * TO_GOOD)
            table.hear(name, dict.fromkeys(names, STRONGLY_GOOD))
        table.hear("a", dict.fromkeys(names, STRONGLY_GOOD))
        feed(table, "b", "000")
        lines = 0

        def count(frame, event, argument):
            nonlocal lines
            lines += 1
            return count

        tracer = sys.gettrace()
        sys.settrace(count)
        changes = table.hear("b", dict.fromkeys(names, STRONGLY_GOOD)) + table.observe("b", 0.0)
        sys.settrace(tracer)
        assert len(changes) == 2 * size + 1
        return lines

    assert most_lines(120) < 4.1 * most_lines(30)


def test_more_names_than_declared_raise_the_bar_and_say_so():
    table = table_of("abcdefg")
    assert not table.outgrown
    feed(table, "h", "1")
    assert table.outgrown
    assert [table.explain(name).bar for name in "gh"] == [8**3 / 0.1, 9**3 / 0.1]
    assert table_of(ordinal=20).explain("a").bar == 20**3 / 0.1


def test_saved_evidence_gives_the_same_future():
    table, restored = table_of("ab"), table_of()
    feed(table, "x", "0" * 12), feed(table, "y", "1101")
    changes = restored.restore(json.loads(json.dumps(table.save())))
    assert changes == table.verdicts() != []
    assert feed(table, "y", "1" * 9) == feed(restored, "y", "1" * 9) != []
    assert (restored.save(), restored.report) == (table.save(), table.report)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"format": 2}, "no saved evidence of format 1"),
        ({"me": "other"}, "belongs to 'other'"),
        ({"epsilon": 0.4}, "assumes epsilon 0.4"),
        ({"ranks_given": 0}, "damaged"),
        ({"records": []}, "damaged"),
        ({"records": {"a": [1]}}, "damaged"),
        ({"records": {"a": [1, 9, 9.0, float("inf"), 0.0, 0.0]}}, "damaged"),
        ({"records": {"a": [1, 9, 9.0, "1", 0.0, 0.0]}}, "damaged"),
        ({"records": {"me": [1, 9, 9.0, 1.0, 0.0, 0.0]}}, "damaged"),
    ],
)
def test_unusable_saved_evidence_is_refused_whole(damage, message):
    table = table_of()
    with pytest.raises(ValueError, match=message):
        table.restore(table_of("a").save() | damage)
    assert table.save() == table_of().save()


def test_the_values_in_a_report_never_change():
    assert OPINION_OF == {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 12: 4, 13: 5}
    assert [Opinion(value).text for value in (1, 5)] == ["strongly bad", "strongly good"]


def test_on_a_roster_a_verdict_can_be_taken_back():
    vetter = robot(4, protocol="continuous")
    assert vetter.report is None
    read(vetter, b="1" * 9, c="1" * 9)
    assert (vetter.report, vetter.verdict, vetter.settled) == ("?11?", "111?", False)
    hear(vetter, b="1?10", c="gg?0")
    assert (vetter.verdict, vetter.settled, vetter.done) == ("1110", True, False)
    assert (evidence(vetter, "d").basis, evidence(vetter, "d").said_distrust) == (
        "word",
        ("b", "c"),
    )
    hear(vetter, c="gg?d")
    assert (vetter.verdict, vetter.settled) == ("111?", False)
    with pytest.raises(MalformedVectorError):
        vetter.hear("b", "1x10")


def test_one_insider_is_withstood_unless_another_number_is_given():
    for make in (Rules, load_scenario):
        assert make(protocol="continuous").insiders == 1
        assert make(protocol="continuous", insiders=0).insiders == 0
        assert make(protocol="sequential").insiders == 0


def test_a_table_keeps_a_parsed_report_in_a_fraction_of_its_size_and_no_names_for_good():
    def kept_bytes(reports):
        table = table_of("", fleet_size=200)
        for sender in range(100):
            feed(table, f"s{sender}", "1")
        tracemalloc.start()
        for number, names in enumerate(reports):
            report = json.loads(json.dumps(dict.fromkeys(names, STRONGLY_GOOD)))
            table.hear(f"s{number % 100}", report)
        gc.collect()  # Which also empties Python's lists of free objects.
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return kept

    assert kept_bytes([[f"amr-{k}" for k in range(200)]] * 100) < 15 * 200 * 100
    invented = [[f"{report}-{k}" for k in range(20)] for report in range(1_000)]
    assert kept_bytes(invented) < 2 * kept_bytes(invented[:100])
