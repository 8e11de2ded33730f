"""The compiled simulator counts votes as the state machine does, also wrong ones."""

import pytest

from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.stepwise import StepwiseRound
from tests.world.teams import experiment_of


@pytest.mark.parametrize(
    "options",
    [
        {"attack": "liar"},
        {"attack": "two-faced,random,insider", "delay": 3, "loss": 0.3},
        {"attack": "framer,shy,mute", "map": "line:3", "delay": 1},
    ],
)
@pytest.mark.parametrize("insiders", [0, 4])
def test_a_sensor_worse_than_declared_misleads_both_alike(insiders, options):
    experiment = experiment_of(legitimate=14, malicious=7, epsilon=0.1, **options)
    rules = Rules(protocol="sequential", epsilon=0.3, insiders=insiders, max_steps=250)
    batch = Batch(experiment, rules, experiment.roster(1), 1)
    bases = set()
    for number in (1, 2):
        current_round = StepwiseRound(experiment, rules, experiment.roster(number), number)
        while not current_round.done:
            current_round.play_step()
        vectors, steps = batch.vectors(number)
        assert list(vectors.values()) == [
            vetter.verdict for vetter in current_round.vetters.values()
        ]
        assert steps == current_round.world.step
        bases |= {
            one.basis for vetter in current_round.vetters.values() for one in vetter.explain()
        }
    assert "vote" in bases
