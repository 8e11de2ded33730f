"""The paper's own measure: the steps after which every vector is right for the first time.

No robot can know that moment, so it is no guarantee. Robots must walk: one that steers by the
window would need new inputs for each.
"""

import numpy as np

from crowdvet.protocol.rules import Rules
from crowdvet.simulator.kernels.compiler import inlined, kernel
from crowdvet.simulator.kernels.inputs import Array, Inputs, Positions, build_inputs, new_positions
from crowdvet.simulator.kernels.motion import advance, place
from crowdvet.simulator.kernels.rng import round_key
from crowdvet.simulator.kernels.windowed import (
    Beliefs,
    forget,
    new_beliefs,
    note_steady_claims,
    observe,
    play_one,
)
from crowdvet.world.experiment import Experiment

WINDOW_MAX = 1_000_000


def steps_until_first_correct(experiment: Experiment, round_number: int) -> tuple[int, int]:
    """For `individual`, and for `dcv` with both its phases counted. One reading is enough."""
    rules = Rules(window=WINDOW_MAX)
    inputs = build_inputs(
        experiment, rules, experiment.roster(round_number), experiment.scenario.seed
    )
    if len(inputs.steering):
        raise ValueError("steps until first correct are for robots that walk")
    windows = np.zeros(2, np.int64)
    _shortest_windows(
        inputs, new_positions(inputs), new_beliefs(inputs, rules), round_number, windows
    )
    if not windows.all():
        raise ValueError(f"no window of up to {WINDOW_MAX:,} steps gave the right vectors")
    return int(windows[0]), 2 * int(windows[1])


@kernel
def _shortest_windows(
    inputs: Inputs, positions: Positions, beliefs: Beliefs, round_number: int, windows: Array
) -> None:
    key = round_key(inputs.seed, round_number)
    place(inputs, positions, key)
    forget(beliefs)
    for step in range(1, WINDOW_MAX + 1):
        advance(inputs, positions, key, step)
        observe(inputs, positions, beliefs, key, step)
        if _right_alone(inputs, beliefs):
            windows[0] = step
            break
    note_steady_claims(inputs, beliefs)
    # A longer window can undo a right vote, so each is played, from the shortest up.
    for window in range(1, WINDOW_MAX + 1 if windows[0] else 0):
        play_one(inputs, positions, beliefs, key, window, 2 * window)
        if _right_by_vote(inputs, beliefs):
            windows[1] = window
            break


@inlined
def _right_alone(inputs: Inputs, beliefs: Beliefs) -> bool:
    for row in range(len(inputs.legitimate)):
        for subject in range(len(inputs.truth)):
            trusted = beliefs.readings[row, subject] > 0 and beliefs.beta[row, subject] >= 0
            if trusted != inputs.truth[subject] and subject != inputs.legitimate[row]:
                return False
    return True


@inlined
def _right_by_vote(inputs: Inputs, beliefs: Beliefs) -> bool:
    for row in range(len(inputs.legitimate)):
        for subject in range(len(inputs.truth)):
            if beliefs.verdicts[row, subject] != inputs.truth[subject]:
                return False
    return True
