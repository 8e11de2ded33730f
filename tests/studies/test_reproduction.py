"""The paper's measure, its experiments, and how its claims are judged."""

import itertools
import json

import pytest
from typer.testing import CliRunner

from crowdvet.errors import InputError
from crowdvet.protocol.rules import Rules
from crowdvet.scenario import load_scenario
from crowdvet.simulator.kernels.first_correct import steps_until_first_correct
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.studies.reproduction.claims import judge
from crowdvet.studies.reproduction.experiments import CONFIGURATIONS, Mean, Measurement, measure_all
from crowdvet.world.experiment import load_experiment
from crowdvet_cli.main import app


@pytest.mark.parametrize("number", range(1, 6))
def test_steps_until_first_correct_are_those_of_the_shortest_right_round_with_both_phases(number):
    experiment = load_experiment(load_scenario(legitimate=5, malicious=4, seed=1))

    def is_right(protocol, window):
        batch = Batch(experiment, Rules(protocol=protocol, window=window), experiment.roster(1), 1)
        return not batch.play(range(number, number + 1)).failed[0]

    def first_right(protocol):
        return next(window for window in itertools.count(1) if is_right(protocol, window))

    expected = first_right("individual"), 2 * first_right("dcv")
    assert steps_until_first_correct(experiment, number) == expected


def test_results_do_not_depend_on_the_workers_and_random_maps_on_the_seed():
    small = [e for e in CONFIGURATIONS if e.panel in ("grid", "er") and e.x == 8]
    one, same, other = (
        measure_all(small, seed, 10, workers, lambda done: None)
        for seed, workers in [(1, 1), (1, 3), (2, 1)]
    )
    assert one == same
    assert one[0].theory == other[0].theory == 2 * 10_036
    assert one[1].theory != other[1].theory


def invented(individual, dcv, theory):
    """Measurements in which each protocol's steps are a function of the panel's x."""
    return [
        Measurement(
            **e._asdict(),
            individual=Mean(steps=individual(e.x), margin=1),
            dcv=Mean(steps=dcv(e.x), margin=1),
            saving=Mean(steps=individual(e.x) - dcv(e.x), margin=1),
            sequential=Mean(steps=1, margin=1),
            theory=theory(e.x),
        )
        for e in CONFIGURATIONS
    ]


def test_claims_are_judged_by_the_measurements():
    def seen(*curves):
        return [claim.seen for claim in judge(invented(*curves))]

    assert seen(lambda x: 1_000 + x, lambda x: 500 - x, lambda x: 9_000) == ["yes"] * 7
    assert seen(lambda x: 100, lambda x: 100 + 9 * x, lambda x: 9_000) == ["no"] * 7
    assert seen(lambda x: 90 + x, lambda x: 100, lambda x: 9_000)[0] == "partly"
    assert seen(lambda x: 100.5, lambda x: 100, lambda x: 9_000)[0] == "no"  # Within the margin.


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False)


def test_the_command_draws_both_figures_at_the_papers_sizes(tmp_path):
    document = json.loads(reproduce("--trials", 2, "--out", tmp_path / "new", "--json").stdout)
    assert document == json.loads((tmp_path / "new/reproduction.json").read_text())
    assert len(list((tmp_path / "new").glob("*.png"))) == 2
    spans = {
        panel: (xs[0], xs[-1])
        for panel, points in itertools.groupby(document["points"], lambda point: point["panel"])
        if (xs := [point["x"] for point in points])
    }
    teams = dict.fromkeys(["grid", "line", "ba", "er"], (4, 128))
    assert spans == teams | {"sites": (4, 100), "share": (2, 30)}
    assert all(p["theory"] > p["dcv"]["steps"] > 0 for p in document["points"])


def test_the_command_refuses_bad_input_at_once(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="cannot be the output folder"):
        reproduce("--out", tmp_path / "taken")
    with pytest.raises(InputError, match="from 2 to 10,000"):
        reproduce("--trials", 1, "--out", tmp_path)
