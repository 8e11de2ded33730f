"""The compiled simulator counts votes as the state machine does, also when hunches are wrong."""

import pytest

from crowdvet.lab.batch.runner import Batch
from crowdvet.lab.stepwise import StepwiseRound
from crowdvet.protocol.rules import Rules
from tests.world.teams import setting_of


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
    setting = setting_of(legitimate=14, malicious=7, epsilon=0.1, **options)
    rules = Rules(protocol="sequential", epsilon=0.3, insiders=insiders, max_steps=250)
    batch = Batch(setting, rules, setting.roster(1), 1)
    bases = set()
    for number in (1, 2):
        game = StepwiseRound(setting, rules, setting.roster(number), number)
        while not game.done:
            game.play_step()
        vectors, steps = batch.vectors(number)
        assert list(vectors.values()) == [vetter.verdict for vetter in game.vetters.values()]
        assert steps == game.world.step
        bases |= {one.basis for vetter in game.vetters.values() for one in vetter.explain()}
    assert "vote" in bases
