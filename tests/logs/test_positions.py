"""The position check through `vet`, on a real recording and on made-up ones."""

import json

import numpy as np
import pytest

from crowdvet.logs.log_file import read_log
from crowdvet.logs.plot import plot_errors
from crowdvet.logs.positions import describe_errors
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.rules import Rules
from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.made_up_sightings import recording, text_of, verdicts_on, with_lie
from tests.support.needs import ROOT, shared
from tests.support.saving import saved

HEADER = "time,observer,subject,seen_x,seen_y,claimed_x,claimed_y\n"
OPTIONS = ("--protocol", "continuous", "--epsilon", "0.35", "--tolerance", "0.3", "--gap", "2")
RULES = Rules(protocol="continuous", epsilon=0.35)


@pytest.fixture(scope="module")
def real():
    return shared("data/sightings/mrclam6-sightings.csv.gz")


def ever(vetting, verdict):
    return {change.subject for change in vetting.changes if change.verdict == verdict}


def test_no_real_honest_robot_is_ever_distrusted(real):
    found = crowdvet_json("vet", real, *OPTIONS)
    assert "distrusted" not in {change["verdict"] for change in found["changes"]}
    assert all(subject["trusted_by"] for subject in found["subjects"].values())


def test_each_real_robot_is_caught_when_it_lies_by_half_a_metre(real, tmp_path):
    log, verdicts = read_log(real, positions=True), []
    for liar, name in enumerate(log.robots):
        found = crowdvet_json("vet", saved(tmp_path, text_of(with_lie(log, liar, 0.5))), *OPTIONS)
        verdicts += [v[liar] for robot, v in found["vectors"].items() if robot != name]
        for change in found["changes"]:
            assert change["verdict"] != ("trusted" if change["subject"] == name else "distrusted")
    assert len(verdicts) == 20
    assert verdicts.count("0") >= 19


@pytest.mark.parametrize("liar", range(5))
def test_the_gap_that_is_found_in_the_real_recording_serves_too(real, liar):
    log = with_lie(read_log(real, positions=True), liar, 0.5)
    vetting = vet_log(log, RULES, tolerance=0.3)
    assert ever(vetting, "distrusted") == {log.robots[liar]}
    assert log.robots[liar] not in ever(vetting, "trusted")


@pytest.mark.parametrize("gap", [2, None])
@pytest.mark.parametrize("seed", range(4))
def test_the_same_options_hold_on_other_recordings(seed, gap):
    rng = np.random.default_rng(seed)
    log = with_lie(recording(rng), 0, 0.5, angle=rng.uniform(0, 7))
    vetting = vet_log(log, RULES, gap=gap, tolerance=0.3)
    assert ever(vetting, "distrusted") == {"r0"}
    assert ever(vetting, "trusted") == set(log.robots[1:])
    assert verdicts_on(vetting, 0) == "00000"


def test_a_lie_that_begins_half_way_ends_the_trust_and_a_small_one_does_not():
    log = recording(np.random.default_rng(0), seconds=1_800)
    large, small = (
        vet_log(with_lie(log, 0, metres, since=900), RULES, gap=2, tolerance=0.3)
        for metres in (0.6, 0.05)
    )
    assert "r0" in ever(large, "trusted")
    assert (verdicts_on(large, 0), verdicts_on(small, 0)) == ("00000", "11111")


@pytest.mark.parametrize("noise_m", [0.01, 0.08, 0.6])
def test_the_suggestion_follows_the_noise_and_not_the_liars(noise_m):
    log = honest = recording(np.random.default_rng(1), noise_m=noise_m)
    for liar in range(3):
        log = with_lie(log, liar, 12 * noise_m)
    found = describe_errors(log, 0.35)
    assert found.suggested_tolerance <= 1.5 * describe_errors(honest, 0.35).suggested_tolerance
    assert [warning.split()[6] for warning in found.warnings] == ["r0", "r1", "r2"]
    vetting = vet_log(log, RULES, tolerance=found.suggested_tolerance)
    assert [verdicts_on(vetting, robot) for robot in range(6)] == ["00000"] * 3 + ["11111"] * 3


def test_without_a_tolerance_the_command_shows_the_errors_and_gives_no_verdict(real, tmp_path):
    printed = crowdvet("vet", real, "--plot", tmp_path / "errors.png")
    assert printed.returncode == 0, printed.stderr
    table = printed.stdout.partition("\nGive that option")[0]
    assert "Suggested: --tolerance" in table
    assert table in (ROOT / "docs/position-check.md").read_text(encoding="utf-8")
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(crowdvet("vet", real, "--json").stdout)
    assert found["errors"]["percentiles"]["50"] == pytest.approx(0.08, abs=0.005)
    assert "vectors" not in found


@pytest.mark.parametrize("far", ["0", "1e-300", "1.7e308"])
def test_extreme_positions_still_give_a_suggestion_and_a_plot(tmp_path, far):
    log = read_log(saved(tmp_path, HEADER + f"1,a,b,{far},0,-{far},0\n"), positions=True)
    found = describe_errors(log, 0.25)
    assert 0.01 <= found.suggested_tolerance < np.inf
    assert "rough" in found.warnings[0]
    plot_errors(log, found.suggested_tolerance, tmp_path / "errors.svg")


def test_a_tolerance_means_continuous_unless_a_protocol_is_named(tmp_path):
    path = saved(tmp_path, HEADER + "1,a,b,0,0,0,0.25\n")
    assert crowdvet_json("vet", path, "--tolerance", "1")["protocol"] == "continuous"
    found = crowdvet_json("vet", path, "--tolerance", "0.25", "--protocol", "individual")
    assert found["vectors"] == {"a": "11"}


def test_a_tolerance_that_cannot_be_used_is_refused():
    example = ROOT / "examples/log.csv"
    assert "needs a log with seen_x" in refusal("vet", example, "--tolerance", "0.3")
    assert "tolerance should be a number above 0" in refusal("vet", example, "--tolerance", "0")
