"""A protocol that is written and registered in this one file runs everywhere."""

import re
from pathlib import Path

import pytest

from crowdvet import InputError, load_scenario, simulate
from crowdvet.protocol import descriptor
from crowdvet.protocol.descriptor import Descriptor, register
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED, Evidence, Vetter
from crowdvet_coordinator.api import views
from tests.support.memory_fleet import memory_fleet, timeless

ROOT = Path(__file__).parents[2]
TEAM = {"map": "grid:2x2", "legitimate": 4, "malicious": 2, "seed": 3, "protocol": "toy"}


class FirstReading(Vetter):
    """Decides on each robot by its first reading."""

    @property
    def leaning(self):
        return "".join(
            TRUSTED if k == self._me else self._entry(k) for k in range(len(self._robots))
        )

    verdict = leaning

    @property
    def done(self):
        return UNDECIDED not in self.leaning or super().done

    def explain(self):
        return [
            Evidence(robot, self._readings[k], self._mean(k), entry, entry, "readings")
            for k, (robot, entry) in enumerate(zip(self._robots, self.leaning, strict=True))
        ]

    def _entry(self, subject):
        if not self._readings[subject]:
            return UNDECIDED
        return TRUSTED if self._beta[subject] > 0 else DISTRUSTED

    def _wants_reading(self, subject):
        return not self._readings[subject]

    def _weigh(self, subject, value):
        pass

    def _take_report(self, sender, vector):
        pass


@pytest.fixture
def toy():
    yield register(Descriptor(name="toy", vetter=FirstReading, basis="A toy, bound {bound:.2f}."))
    del descriptor.PROTOCOLS["toy"]


def test_it_is_unknown_until_it_is_registered():
    with pytest.raises(InputError, match=r"protocol should be .*'sequential', not 'toy'"):
        load_scenario(**TEAM)


def test_a_name_cannot_be_taken_twice(toy):
    with pytest.raises(ValueError, match="already named 'toy'"):
        register(Descriptor(name="toy", vetter=FirstReading))


def test_with_no_kernel_the_stepwise_simulator_plays_it(toy):
    assert simulate(load_scenario(**TEAM, epsilon=0.5), trials=20).success_rate == 1
    noisy = simulate(load_scenario(**TEAM, epsilon=0.25), trials=50)
    assert noisy.pairs.malicious.trusted == pytest.approx(0.25, abs=0.08)
    assert noisy.basis == "A toy, bound 0.02."


async def test_a_fleet_plays_the_same_round(toy, tmp_path):
    async with memory_fleet(tmp_path, **TEAM) as memory:
        live = await memory.round()
        assert views.frame(memory.fleet).protocols["toy"].stops_by_itself
    assert live.protocol == "toy"
    assert timeless(live) == timeless(simulate(load_scenario(**TEAM), trials=1).first)


@pytest.mark.parametrize(("pattern", "files_min"), [("*.py", 100), ("*.js", 30)])
def test_no_source_file_compares_a_protocols_name(pattern, files_min):
    name = "[\"'](" + "|".join(descriptor.PROTOCOLS) + ")[\"']"
    comparison = re.compile(
        rf"([=!]==?|\bcase|\bin +[(\[{{]+)\s*{name}|{name}(\s*[=!]==?|\]\.includes)"
    )
    sources = [
        path
        for package in ("crowdvet", "agent", "coordinator", "cli")
        for path in (ROOT / package).rglob(pattern)
    ]
    assert len(sources) > files_min
    assert [path.name for path in sources if comparison.search(path.read_text())] == []
