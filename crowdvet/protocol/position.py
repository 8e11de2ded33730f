"""The position check: a trust reading from where a robot was seen and where it claimed to be."""


def position_reading(error_m: float, tolerance_m: float) -> float:
    """1 if the two places are at most the tolerance apart, and 0 if not.

    There is no slope between them, so the guarantee needs one plain fact of the sensor: an honest
    robot is seen within the tolerance in at least 1/2 + epsilon of its encounters.
    """
    return 1.0 if error_m <= tolerance_m else 0.0
