"""The errors that a user is meant to read."""


class InputError(ValueError):
    """Something the user gave is wrong. The message is one line that names the cause."""


class FleetError(RuntimeError):
    """A running fleet cannot go on, through no fault of the input: a full disk, a dead broker."""
