"""A trial's result as one row of numbers."""

from crowdvet.simulator.kernels.compiler import inlined
from crowdvet.simulator.kernels.inputs import OPEN, TRUST, Array, Inputs


@inlined
def score(inputs: Inputs, verdicts: Array, steps: int, result: Array) -> None:
    """Fill a row in the order of `outcomes.COLUMNS`. Disguised subjects are left out."""
    legitimate_trusted = legitimate_open = exposed_trusted = exposed_open = exposed = 0
    rows = len(inputs.legitimate)
    for row in range(rows):
        for subject in range(len(inputs.truth)):
            is_legitimate, is_exposed = inputs.truth[subject] != 0, inputs.looks[subject] == 0
            trusted, is_open = verdicts[row, subject] == TRUST, verdicts[row, subject] == OPEN
            legitimate_trusted += is_legitimate & trusted
            legitimate_open += is_legitimate & is_open
            exposed_trusted += is_exposed & trusted
            exposed_open += is_exposed & is_open
            exposed += is_exposed
    result[0] = steps
    result[1] = legitimate_trusted - rows  # A robot's trust in itself is no verdict.
    result[2] = rows * rows - legitimate_trusted - legitimate_open
    result[3] = legitimate_open
    result[4] = exposed_trusted
    result[5] = exposed - exposed_trusted - exposed_open
    result[6] = exposed_open
