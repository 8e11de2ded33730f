"""`search` proposes windows, shortest first, and `confirmation` holds each to fresh seeds.

Only the confirmation is evidence: a poor search costs steps or time, and never makes the stated
bound wrong.
"""

import math

from crowdvet.planning.calibration.confirmation import RISK_OF_ATTEMPT, confirm, expected_seconds
from crowdvet.planning.calibration.evaluator import Candidate, Evaluator
from crowdvet.planning.calibration.progress import WorkDone
from crowdvet.planning.calibration.result import Calibration
from crowdvet.planning.calibration.search import Search
from crowdvet.simulator.cost import meeting_chance
from crowdvet.world.experiment import Experiment

# A larger team is searched at this size, in proportion: a crowd only shortens the window.
_SEARCHED_LEGITIMATE_MAX = 128
_RETRY_GROWTH = 1.08
_USUAL_MEETINGS = 1.3
"""Over epsilon squared: about how often a pair meets in a window. For the progress alone."""


def calibrate(
    experiment: Experiment, legitimate: int, robots: int, workers: int = 1
) -> Calibration:
    """For a team whose other robots all run one attack. `workers` changes only the wait."""
    scenario, work = experiment.scenario, WorkDone()
    target = scenario.delta / robots
    evaluator = Evaluator(experiment, legitimate, robots, workers, work.add)
    scale = min(1.0, _SEARCHED_LEGITIMATE_MAX / legitimate)
    search = Search(
        Evaluator(experiment, round(legitimate * scale), round(robots * scale), workers, work.add)
    )
    usual_window = _USUAL_MEETINGS / scenario.epsilon**2 / meeting_chance(experiment.site_map)

    def expect_window(window: float, share_of_search: float) -> None:
        guess = Candidate(math.ceil(window), 1)
        searching = share_of_search * search.expected_seconds(guess, target)
        work.expect(searching, expected_seconds(evaluator, guess, target))

    def note_window(window: int) -> None:
        if window > usual_window:
            expect_window(window, 0.7)

    expect_window(usual_window, 1.0)
    candidate = search.shortest(target, note_window)
    for attempt in range(len(RISK_OF_ATTEMPT)):
        work.expect(expected_seconds(evaluator, candidate, target))
        found = confirm(evaluator, candidate, target, attempt)
        if not found.worth_retrying or attempt + 1 == len(RISK_OF_ATTEMPT):
            break
        candidate = evaluator.stretched(candidate, _RETRY_GROWTH ** (attempt + 1))
    return Calibration(candidate.window, candidate.min_readings, target, found)
