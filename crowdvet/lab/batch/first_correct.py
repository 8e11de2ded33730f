"""The paper's own measure: the steps after which every vector is right for the first time.

No robot can know that moment, so it is no guarantee. Robots must walk: one that steers by the
window would need a new arena for each.
"""

import numpy as np

from crowdvet.lab.batch.arena import Arena, Array, Floor, build_arena, new_floor
from crowdvet.lab.batch.compiler import kernel, part
from crowdvet.lab.batch.draws import round_key
from crowdvet.lab.batch.motion import advance, place
from crowdvet.lab.batch.windowed import Minds, forget, new_minds, observe, play_one
from crowdvet.protocol.rules import Rules
from crowdvet.world.setting import Setting

WINDOW_MAX = 1_000_000


def steps_until_first_correct(setting: Setting, round_number: int) -> tuple[int, int]:
    """For `individual`, and for `dcv` with both its phases counted. One reading is enough."""
    rules = Rules(window=WINDOW_MAX)
    arena = build_arena(setting, rules, setting.roster(round_number), setting.scenario.seed)
    if len(arena.steering):
        raise ValueError("steps until first correct are for robots that walk")
    windows = np.zeros(2, np.int64)
    _shortest_windows(arena, new_floor(arena), new_minds(arena, rules), round_number, windows)
    if not windows.all():
        raise ValueError(f"no window of up to {WINDOW_MAX:,} steps gave the right vectors")
    return int(windows[0]), 2 * int(windows[1])


@kernel
def _shortest_windows(
    arena: Arena, floor: Floor, minds: Minds, round_number: int, windows: Array
) -> None:
    key = round_key(arena.seed, round_number)
    place(arena, floor, key)
    forget(minds)
    for step in range(1, WINDOW_MAX + 1):
        advance(arena, floor, key, step)
        observe(arena, floor, minds, key, step)
        if _right_alone(arena, minds):
            windows[0] = step
            break
    # A longer window can undo a right vote, so each is played, from the shortest up.
    for window in range(1, WINDOW_MAX + 1 if windows[0] else 0):
        play_one(arena, floor, minds, key, window, 2 * window)
        if _right_by_vote(arena, minds):
            windows[1] = window
            break


@part
def _right_alone(arena: Arena, minds: Minds) -> bool:
    for row in range(len(arena.legitimate)):
        for subject in range(len(arena.truth)):
            trusted = minds.readings[row, subject] > 0 and minds.beta[row, subject] >= 0
            if trusted != arena.truth[subject] and subject != arena.legitimate[row]:
                return False
    return True


@part
def _right_by_vote(arena: Arena, minds: Minds) -> bool:
    for row in range(len(arena.legitimate)):
        for subject in range(len(arena.truth)):
            if minds.verdicts[row, subject] != arena.truth[subject]:
                return False
    return True
