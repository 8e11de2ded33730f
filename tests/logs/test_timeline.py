"""The continuous protocol over a log: each change of verdict, and its picture."""

from dataclasses import replace

import numpy as np
import pytest

from crowdvet.logs import timeline, timeline_kernel
from crowdvet.logs.log_file import read_log
from crowdvet.logs.plot import verdict_shares
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.continuous import TrustTable
from crowdvet.protocol.rules import Rules
from tests.support import made_up_logs as logs
from tests.support.command import crowdvet, refusal
from tests.support.saving import saved

RULES = Rules(protocol="continuous")


@pytest.fixture(scope="module")
def turning():
    rng = np.random.default_rng(0)
    return logs.switching(rng, logs.walk(rng, 700, robots=9), lambda times: times >= 300)


def test_a_robot_that_turns_is_trusted_and_then_distrusted(turning):
    vetting = vet_log(turning, RULES)
    assert logs.verdict_counts(vetting) == (48, 0, 0)
    on_r2 = [c for c in vetting.changes if (c.observer, c.subject) == ("r0", "r2")]
    assert [c.verdict for c in on_r2 if c.time < 300][-1] == "trusted"
    assert [c.verdict for c in on_r2 if c.time >= 300][-2:] == ["undecided", "distrusted"]
    assert "".join(e.final for e in vetting.evidence["r0"]) == vetting.vectors["r0"]


def test_the_changes_are_those_of_robots_that_hear_a_report_with_every_row(turning):
    names = turning.robots
    tables, expected = [TrustTable(name, fleet_size=len(names)) for name in names], []
    columns = turning.times, turning.observers, turning.subjects, turning.values
    for time, i, j, value in zip(*(column.tolist() for column in columns), strict=True):
        changes = sorted(tables[i].observe(names[j], value))
        changes += sorted(tables[i].hear(names[j], tables[j].report))
        expected += [(time, names[i], *change) for change in changes]
    found = vet_log(turning, RULES).changes
    assert [(c.time, c.observer, c.subject, c.verdict, c.basis) for c in found] == expected
    assert "word" in {change.basis for change in found}


@pytest.mark.parametrize(("insiders", "explain"), [(0, []), (1, ["r3", "r17"]), (2, [])])
def test_a_large_log_is_compiled_and_gives_the_same_results(monkeypatch, insiders, explain):
    rng = np.random.default_rng(insiders)
    times, observers, subjects, _ = logs.walk(rng, 500, robots=19)
    # One robot observes nobody, one lies, one reads itself, and some misbehave now and then.
    subjects = np.where((observers == 4) & (times % 7 == 0), 4, subjects)
    looks_honest = logs.is_honest(subjects) | (times // 120 % 2 == 0)
    errors = rng.beta(0.3, 0.9, len(times))
    values = np.where(looks_honest != (observers == 1), 1 - errors, errors)
    log = logs.log_of(*(column[observers != 6] for column in (times, observers, subjects, values)))
    rules = replace(RULES, insiders=insiders)
    stepwise = vet_log(log, rules, explain=explain, gap=1.5 * insiders)
    assert {c.basis for c in stepwise.changes} >= {"readings", "word", "disputed"}

    monkeypatch.setattr(timeline, "COMPILED_FROM_ENTRIES", 0)
    monkeypatch.setattr(timeline_kernel, "_CHANGES_AT_ONCE", 50)
    if not explain:
        monkeypatch.delattr(TrustTable, "observe")
    assert vet_log(log, rules, explain=explain, gap=1.5 * insiders) == stepwise


def test_the_picture_shows_the_share_of_each_verdict(turning):
    shares = verdict_shares(turning, vet_log(turning, RULES))
    assert shares[2, [0, 420, -1]].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert shares[0, -1].tolist() == [1, 0, 0]


@pytest.mark.parametrize("spelling", ["50{:02}", "2031-05-06T07:08:{:02}"])
def test_a_change_has_the_logs_own_time(tmp_path, spelling):
    text = "".join(f"{spelling.format(k)},a,b,1\n" for k in range(10, 40))
    [change] = vet_log(read_log(saved(tmp_path, text)), RULES).changes
    table = TrustTable("a", fleet_size=2)
    row = next(k for k in range(10, 40) if table.observe("b", 1))
    assert change.at == spelling.format(row)
    assert change.time % 60 == int(spelling.format(row)[-4:].rpartition(":")[2]) % 60


def test_the_command_lists_the_changes_and_draws_them(tmp_path):
    rows = (f"{k},{a},$\\b$,{int(k < 30)}\n" for k in range(100) for a in ("a", "c"))
    path, plot = saved(tmp_path, "".join(rows)), tmp_path / "verdicts.svg"
    printed = crowdvet("vet", path, "--protocol", "continuous", "--explain", "c", "--plot", plot)
    assert printed.returncode == 0, printed.stderr
    assert "200 of 200 readings counted: chose a gap of 0" in printed.stdout
    table = printed.stdout.partition("becomes")[2].partition("\n\n")[0].splitlines()[1:]
    assert [line.split()[1:4] for line in table] == [
        ["c", "$\\b$", verdict] for verdict in ("trusted", "undecided", "distrusted")
    ]
    assert "distrusted" in plot.read_text(encoding="utf-8")
    assert "add --protocol continuous" in refusal("vet", path, "--plot", plot)
