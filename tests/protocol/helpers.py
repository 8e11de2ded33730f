"""Short ways to tell a state machine what happened. Robots are named a, b, c and so on."""

from string import ascii_letters

from crowdvet.protocol import start_vetting
from crowdvet.protocol.rules import Rules


def robot(size, me="a", **rules):
    return start_vetting(me, list(ascii_letters[:size]), Rules(**rules))


def read(vetter, **readings):
    """One step for each position in the strings of 1 and 0; `-` is a step without a meeting."""
    for step in range(max(map(len, readings.values()))):
        for subject, values in readings.items():
            if values[step : step + 1] not in ("", "-"):
                vetter.observe(subject, float(values[step]))
        vetter.end_step()


def hear(vetter, **reports):
    """One step."""
    for sender, vector in reports.items():
        vetter.hear(sender, vector)
    vetter.end_step()


def finish(vetter):
    while not vetter.done:
        vetter.end_step()
    return vetter.verdict


def evidence(vetter, subject):
    return next(one for one in vetter.explain() if one.subject == subject)
