"""All four protocols on real sensor noise, whose errors last as long as a meeting does.

    python benchmarks/wifi_encounters.py [--trials 2000] [--logs 40] [--readings FILE]

Eight legitimate robots and four liars walk on grid:3x3. The rounds are those of `simulate`, with
one reading a step. The logs have 20 readings a step for 800 steps, and go through `vet` with no
option but the protocol and epsilon. Their times are all that `vet` has to find encounters by.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from crowdvet import Rules, load_scenario, simulate
from crowdvet.logs.vet import vet_log
from crowdvet.world.experiment import load_experiment
from crowdvet.world.physics import World
from crowdvet.world.sensors import recorded_encounters

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.support.made_up_logs import log_of, repeated  # noqa: E402

PROTOCOLS = ("individual", "dcv", "sequential", "continuous")
EPSILON, HONEST, STEPS, READINGS_A_STEP = 0.185, 8, 800, 20


def make_log(experiment, number):
    """Each meeting draws one encounter of the file, and each reading is one of that encounter's."""
    rng, roster = np.random.default_rng(number), experiment.roster(number)
    roster = sorted(roster, key=lambda member: not member.legitimate)
    world, contacts, drawn, values = World(experiment, roster, number), [], {}, []
    encounters = recorded_encounters(experiment.sensor)
    for _ in range(STEPS):
        world.advance({})
        for observer, readings in enumerate(world.readings()[:HONEST]):
            for subject in readings:
                if world.begins_encounter(observer, subject):
                    choice = encounters[subject < HONEST]
                    drawn[observer, subject] = np.array(choice[rng.integers(len(choice))])
                held = drawn[observer, subject]
                contacts.append((world.step, observer, subject))
                values.append(held[rng.integers(len(held), size=READINGS_A_STEP)])
    rows = repeated(np.transpose(contacts), READINGS_A_STEP, 1 / READINGS_A_STEP)
    return log_of(*rows, np.concatenate(values))


def outcome(log, protocol):
    """Whether a verdict was wrong at any time, whether all end right, and whether `vet` warned."""
    vetting = vet_log(log, Rules(protocol=protocol, window=1, epsilon=EPSILON))
    vectors = vetting.vectors.values()
    wrong = any("0" in vector[:HONEST] or "1" in vector[HONEST:] for vector in vectors) or any(
        change.verdict == ("distrusted" if int(change.subject[1:]) < HONEST else "trusted")
        for change in vetting.changes or ()
    )
    right = all(vector == "1" * HONEST + "0" * (len(vector) - HONEST) for vector in vectors)
    return wrong, right, bool(vetting.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--logs", type=int, default=40)
    parser.add_argument(
        "--readings",
        default=str(ROOT.parent / "shared/data/readings/wifi-obstructed-encounters.csv"),
    )
    options = parser.parse_args()
    shared = {"sensor": options.readings, "epsilon": EPSILON, "seed": 1, "map": "grid:3x3"}
    experiment = load_experiment(load_scenario(**shared))
    logs = (make_log(experiment, number + 1) for number in range(options.logs))
    totals = np.sum([[outcome(log, protocol) for protocol in PROTOCOLS] for log in logs], axis=0)
    print("| Protocol | Rounds wrong | Mean steps | Logs wrong | Logs all right | Logs warned |")
    for protocol, (wrong, right, warned) in zip(PROTOCOLS, totals, strict=True):
        rounds = simulate(load_scenario(protocol=protocol, **shared), options.trials, workers=1)
        print(
            f"| `{protocol}` | {rounds.wrong_rate * rounds.trials:.0f} | "
            f"{rounds.mean_steps:,.0f} | {wrong} | {right} | {warned} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
