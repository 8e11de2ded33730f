import pytest

from crowdvet.errors import InputError
from crowdvet.logs.log_file import read_log
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.experiment import load_experiment
from crowdvet.world.physics import World
from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.needs import ROOT
from tests.support.saving import saved

# In the first window a misreads m. In the second it hears b and c, who read m rightly.
OUTVOTED = (ROOT / "examples/log.csv").read_text()


def vetted(folder, text, protocol="dcv", **options):
    return vet_log(read_log(saved(folder, text)), Rules(protocol=protocol, window=1), **options)


def test_the_vote_corrects_a_wrong_reading(tmp_path):
    assert vetted(tmp_path, OUTVOTED, "individual").vectors["a"] == "1111"
    vetting = vetted(tmp_path, OUTVOTED)
    assert vetting.vectors == {"a": "1110", "b": "1110", "c": "1110"}
    on_m = vetting.evidence["a"][3]
    assert (on_m.interim, on_m.said_trust, on_m.said_distrust) == ("1", ("a",), ("b", "c"))
    assert (vetting.subjects["m"].distrusted_by, vetting.subjects["a"].trusted_by) == (3, 2)


@pytest.mark.parametrize("protocol", ["dcv", "individual", "sequential"])
def test_the_log_of_a_round_with_mute_attackers_gives_that_rounds_vectors(tmp_path, protocol):
    experiment = load_experiment(
        load_scenario(attack="mute", sensor="uniform", epsilon=0.15, seed=5)
    )
    rules = Rules(protocol=protocol, window=30, max_steps=200)
    roster = experiment.roster(1)
    world, rows = World(experiment, roster, 1), []
    while world.step < rules.last_step:
        world.advance({})
        for member, readings in zip(roster, world.readings(), strict=True):
            if member.legitimate:
                rows += [f"{world.step},{member.id},r{k + 1},{v}\n" for k, v in readings.items()]
    vetting = vet_log(read_log(saved(tmp_path, "".join(rows[::-1]))), rules, window=30)
    assert vetting.vectors == play_round(experiment, rules).vectors


@pytest.mark.parametrize(
    ("window", "remark"),
    [
        (1, "2 of the 11 rows are after the round's end"),
        (1, "in 3 of the 9 pairs the observer took too few readings"),
        (9, "nobody votes"),
    ],
)
def test_a_window_that_suits_the_log_badly_is_noted(tmp_path, window, remark):
    assert remark in " ".join(vetted(tmp_path, OUTVOTED, window=window).notes)


def test_a_large_team_is_explained_on_request(tmp_path):
    text = "".join(f"1,tug{k},tug{k + 1},1\n" for k in range(20))
    assert vetted(tmp_path, text).evidence == {}
    assert list(vetted(tmp_path, text, explain=["tug3"]).evidence) == ["tug3"]
    with pytest.raises(InputError, match="did you mean 'tug3'"):
        vetted(tmp_path, text, explain=["tug 3"])


def test_the_command_prints_verdicts_evidence_and_its_assumption(tmp_path):
    printed = crowdvet("vet", saved(tmp_path, OUTVOTED.replace(",m,", ",[red]m,"))).stdout
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert "a [red]m distrusted 1 0.600 vote, 1 for and 2 against" in lines
    assert "A log holds no reports" in printed


def test_the_command_prints_json(tmp_path):
    found = crowdvet_json("vet", saved(tmp_path, OUTVOTED), "--protocol", "sequential")
    assert found["robots"] == ["a", "b", "c", "m"]
    assert found["vectors"] == {"a": "1???", "b": "?1??", "c": "??1?"}


def test_the_command_refuses_in_one_line(tmp_path):
    path = saved(tmp_path, OUTVOTED + "5,a,b,high\n")
    assert refusal("vet", path).endswith("line 13: the value 'high' is not a number")
    assert "window should be a number above 0" in refusal("vet", path, "--window", "theory")


def test_the_manual_shows_what_the_example_prints():
    printed = crowdvet("vet", ROOT / "examples/log.csv", "--explain", "a").stdout
    tables = printed.partition("A log holds")[0].strip()
    assert "distrusted" in tables
    assert tables in (ROOT / "docs/own-data.md").read_text(encoding="utf-8")


def test_the_command_takes_named_columns_and_a_unit_of_time(tmp_path):
    path = saved(tmp_path, "p,q,r,s\n" + "".join(f"a,b,{500 * k},1\n" for k in range(9)))
    options = ["--columns", "time=r,observer=q,subject=p,value=s", "--time-unit", "ms"]
    found = crowdvet_json("vet", path, *options, "--gap", "0.6")
    assert (list(found["vectors"]), found["counted"]) == (["b"], 1)
