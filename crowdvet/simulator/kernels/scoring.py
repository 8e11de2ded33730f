"""A trial's result as one row of numbers."""

from numpy import uint16

from crowdvet.simulator.kernels.compiler import inlined
from crowdvet.simulator.kernels.inputs import OPEN, TRUST, Array, Inputs
from crowdvet.simulator.kernels.rng import int64


@inlined
def score(inputs: Inputs, verdicts: Array, steps: int, result: Array) -> None:
    """Fill a row in the order of `outcomes.COLUMNS`. Disguised subjects are left out."""
    legitimate_trusted = legitimate_open = exposed_trusted = exposed_open = exposed = 0
    rows = len(inputs.legitimate)
    for row in range(rows):
        # A row's counts fit in 16 bits, and a vector holds four times as many of those.
        trusted = undecided = wrongly_trusted = undecided_exposed = uint16(0)
        for subject in range(len(inputs.truth)):
            is_legitimate, is_exposed = inputs.truth[subject] != 0, inputs.looks[subject] == 0
            is_trusted, is_open = verdicts[row, subject] == TRUST, verdicts[row, subject] == OPEN
            trusted = uint16(trusted + (is_legitimate & is_trusted))
            undecided = uint16(undecided + (is_legitimate & is_open))
            wrongly_trusted = uint16(wrongly_trusted + (is_exposed & is_trusted))
            undecided_exposed = uint16(undecided_exposed + (is_exposed & is_open))
        legitimate_trusted += int64(trusted)
        legitimate_open += int64(undecided)
        exposed_trusted += int64(wrongly_trusted)
        exposed_open += int64(undecided_exposed)
    for subject in range(len(inputs.truth)):
        exposed += 0 if inputs.looks[subject] else rows
    result[0] = steps
    result[1] = legitimate_trusted - rows  # A robot's trust in itself is no verdict.
    result[2] = rows * rows - legitimate_trusted - legitimate_open
    result[3] = legitimate_open
    result[4] = exposed_trusted
    result[5] = exposed - exposed_trusted - exposed_open
    result[6] = exposed_open
