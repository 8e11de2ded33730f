"""An attack that works out its next readings, and lets itself be read only when they are good."""

from crowdvet.world.attacks import Liar
from crowdvet.world.rng import RoundRng, Stream, below, pair
from crowdvet.world.sensors import LEVELS

OVERHEARD = {"seed": None, "secrets": []}
"""What the API tells anyone: the scenario's seed, and the secret of every finished round."""


class Foreseer(Liar):
    """For a complete map, the Bernoulli sensor with epsilon 0.25, and robots r1 to rN."""

    def __init__(self, intel):
        super().__init__(intel)
        secrets = [None, *OVERHEARD["secrets"]]
        guesses = [RoundRng(OVERHEARD["seed"], n, s) for n in range(1, 20) for s in secrets]
        matching = (rng for rng in guesses if rng.attack_seed(intel.me + 1) == intel.seed)
        self._rng = next(matching, None) or RoundRng(OVERHEARD["seed"], len(secrets))

    def move(self, step, sites):
        neighbours, me = self.intel.neighbours, self.intel.me
        walk, read = (self._rng.at(stream, step + 1) for stream in (Stream.WALK, Stream.READING))
        worth = [0] * len(neighbours)
        for robot in self.intel.legitimate:
            bits, others = walk(robot + 1), neighbours[sites[robot]]
            site = others[below(bits, len(others))] if bits & 1 else sites[robot]
            draw = read(pair(min(robot, me) + 1, max(robot, me) + 1)) >> 16 * (robot > me)
            worth[site] += 1 if draw % LEVELS >= 0.75 * LEVELS else -100
        return worth.index(max(worth))
