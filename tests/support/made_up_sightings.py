"""Logs of positions: a lie added to any of them, and recordings made up from a seed."""

from dataclasses import replace

import numpy as np

from tests.support.made_up_logs import log_of


def with_lie(log, liar, metres, *, since=0.0, angle=0.0):
    """From the time `since`, the robot in place `liar` claims to be that far from where it is."""
    lying = (log.subjects == liar) & (log.times >= since)
    claimed = log.claimed + lying[:, None] * metres * np.array([np.cos(angle), np.sin(angle)])
    return replace(log, claimed=claimed, errors=np.linalg.norm(log.seen - claimed, axis=1))


def recording(rng, robots=6, seconds=900, noise_m=0.08, room_m=12.0):
    """Robots drive about a room, and four times a second sight those ahead and within 5 m.

    Most of an error lasts for as long as the subject stays in view, and it grows with the range.
    One view in thirty is wrong by about a metre throughout.
    """
    times = np.arange(0, seconds, 0.25)
    turns = np.arange(0, seconds + 20, 20)
    corners = rng.uniform(0, room_m, (robots, 2, len(turns)))
    places = np.array([np.interp(times, turns, x + 1j * y) for x, y in corners])
    offsets = places[None, :, :] - places[:, None, :]
    ahead = np.abs(np.angle(offsets / np.gradient(places, axis=1)[:, None, :])) < np.pi / 3
    observers, subjects, ticks = np.nonzero(ahead & (offsets != 0) & (np.abs(offsets) < 5))
    # A subject that is lost for under 2 s is still in the same view.
    begins = (np.diff(ticks, prepend=-9) >= 8) | (np.diff(subjects, prepend=-1) != 0)
    views = np.cumsum(begins) - 1

    def normal(count):
        return rng.normal(size=count) + 1j * rng.normal(size=count)

    count, ranges = views[-1] + 1, np.abs(offsets[observers, subjects, ticks])
    errors = noise_m * (0.5 + ranges / 6) * (0.9 * normal(count)[views] + 0.4 * normal(len(views)))
    errors += (normal(count) * (rng.random(count) < 1 / 30))[views]
    claimed = places[subjects, ticks]
    seen, claimed = (np.column_stack([z.real, z.imag]) for z in (claimed + errors, claimed))
    values = np.full(len(views), np.nan)
    more = {"seen": seen, "claimed": claimed, "errors": np.abs(errors)}
    return log_of(times[ticks], observers, subjects, values, **more)


def text_of(log):
    rows = zip(log.times, log.observers, log.subjects, log.seen, log.claimed, strict=True)
    return "time,observer,subject,seen_x,seen_y,claimed_x,claimed_y\n" + "".join(
        f"{log.start + t:.4f},{log.robots[i]},{log.robots[j]},{x:.4f},{y:.4f},{u:.4f},{v:.4f}\n"
        for t, i, j, (x, y), (u, v) in rows
    )


def verdicts_on(vetting, subject):
    """What the other observers make of the robot in place `subject`, as a vector."""
    name = vetting.robots[subject]
    return "".join(vector[subject] for robot, vector in vetting.vectors.items() if robot != name)
