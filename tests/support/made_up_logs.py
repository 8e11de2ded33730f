"""Logs of readings whose truth is known, for the tests and the benchmarks of `vet`."""

import numpy as np

from crowdvet.logs.log_file import Log

ROBOTS = 12


def is_honest(subjects):
    """Every third robot is malicious."""
    return np.asarray(subjects) % 3 != 2


def log_of(times, observers, subjects, values, **more):
    times, observers, subjects = map(np.asarray, (times, observers, subjects))
    robots = tuple(f"r{k}" for k in range(max(observers.max(), subjects.max()) + 1))
    order = np.lexsort((subjects, observers, times))
    columns = (times - times.min()).astype(float), observers, subjects, np.asarray(values, float)
    more = {name: column[order] for name, column in more.items()}
    return Log(robots, *(column[order] for column in columns), stamped=False, **more)


def text_of(log):
    rows = zip(log.times.tolist(), log.observers, log.subjects, log.values.tolist(), strict=True)
    return "time,observer,subject,value\n" + "".join(f"{t},r{i},r{j},{v}\n" for t, i, j, v in rows)


def walk(rng, steps, robots=ROBOTS, sites=4):
    """Robots that stay or go to a random site. For each contact: its step, observer and subject,
    and the number of its meeting."""
    places = rng.integers(sites, size=(steps, robots))
    moved = np.where(rng.random((steps, robots)) < 0.5, np.arange(steps)[:, None], 0)
    places = np.take_along_axis(places, np.maximum.accumulate(moved), axis=0)
    together = (places[:, :, None] == places[:, None, :]) & ~np.eye(robots, dtype=bool)
    observers, subjects, times = np.nonzero(together.transpose(1, 2, 0))
    begins = (np.diff(times, prepend=-2) != 1) | (np.diff(subjects, prepend=-1) != 0)
    return times, observers, subjects, np.cumsum(begins) - 1


def repeated(contacts, copies, period=0.0):
    """`copies` readings in place of each one, `period` apart."""
    times, *others = (np.repeat(column, copies) for column in contacts)
    return times + period * (np.arange(len(times)) % copies), *others


def coin(rng, honest, right=0.75):
    return ((rng.random(len(honest)) < right) == honest).astype(float)


def bursts(rng, contacts, right=0.8):
    """All the readings of a meeting are right, or all are wrong."""
    times, observers, subjects, meetings = contacts
    correct = (rng.random(meetings.max() + 1) < right)[meetings]
    return log_of(times, observers, subjects, correct == is_honest(subjects))


def independent(rng, contacts, right=0.75):
    times, observers, subjects, _ = contacts
    return log_of(times, observers, subjects, coin(rng, is_honest(subjects), right))


def verdict_counts(vetting):
    """Of the honest observers' verdicts on others: how many are right, wrong and undecided."""
    truth = ["1" if is_honest(int(robot[1:])) else "0" for robot in vetting.robots]
    pairs = [
        (verdict, due)
        for observer, vector in vetting.vectors.items()
        for subject, verdict, due in zip(vetting.robots, vector, truth, strict=True)
        if is_honest(int(observer[1:])) and subject != observer
    ]
    right, undecided = sum(a == b for a, b in pairs), sum(a == "?" for a, _ in pairs)
    return right, len(pairs) - right - undecided, undecided


def was_ever_wrong(vetting):
    return any(
        change.verdict == ("distrusted" if is_honest(int(change.subject[1:])) else "trusted")
        for change in vetting.changes
    )


def together(steps, robots=6):
    """Every robot reads every other in every step, so each pair has one meeting."""
    return walk(np.random.default_rng(0), steps, robots, sites=1)


def unequal_sensors(rng):
    times, observers, subjects, _ = walk(rng, 400)
    right = np.linspace(0.75, 1, ROBOTS)[observers]
    return log_of(times, observers, subjects, coin(rng, is_honest(subjects), right))


def graded(rng):
    times, observers, subjects, _ = walk(rng, 400)
    errors = rng.beta(1, 3, len(times))
    times = times + rng.random(len(times))
    return log_of(times, observers, subjects, np.where(is_honest(subjects), 1 - errors, errors))


def switching(rng, contacts, misbehaves, right=0.75):
    """Independent readings of malicious robots that misbehave only at some times."""
    times, observers, subjects, _ = contacts
    looks_honest = is_honest(subjects) | ~misbehaves(times)
    return log_of(times, observers, subjects, coin(rng, looks_honest, right))


def uneven_bursts(rng):
    """Bursts of about 15 readings at random moments, and random silences of about 60 between."""
    _, observers, subjects, meetings = together(80)
    lengths = rng.geometric(1 / 15, len(meetings))
    starts = np.cumsum(rng.exponential(60, (30, 80)) + 2, axis=1).ravel()
    bursts_ = np.repeat(np.arange(len(lengths)), lengths)
    clock = np.cumsum(rng.exponential(0.1, len(bursts_)))
    times = starts[bursts_] + clock - clock[np.cumsum(lengths) - lengths][bursts_]
    return bursts(rng, (times, observers[bursts_], subjects[bursts_], bursts_))


def shared_bursts(rng):
    """All observers of a robot make the same error, 20 times a step."""
    times, observers, subjects, _ = repeated(together(80), 20, 0.01)
    return bursts(rng, (times, observers, subjects, times.astype(int) * ROBOTS + subjects))


def fading(rng):
    """The robots never part, and a pair draws a new error after 20 readings on average."""
    times, observers, subjects, _ = together(5_000)
    changes = (rng.random(len(times)) < 0.05) | (times == 0)
    return bursts(rng, (times, observers, subjects, np.cumsum(changes)), right=0.85)


INDEPENDENT = {
    "12 robots meet at random for 400 steps": lambda rng: independent(rng, walk(rng, 400)),
    "The same for 20 steps": lambda rng: independent(rng, walk(rng, 20)),
    "Ten readings a step": lambda rng: independent(rng, repeated(walk(rng, 50), 10, 0.01)),
    "A sensor that is right 99% of the time": lambda rng: independent(rng, walk(rng, 400), 0.99),
    "Sensors that are right from 75% to 100% of the time": unequal_sensors,
    "Values between 0 and 1, at uneven times": graded,
    "Two robots that never part": lambda rng: independent(rng, together(500, 2)),
    "Four robots turn malicious half way": lambda rng: switching(
        rng, walk(rng, 400), lambda times: times >= 200
    ),
}
CORRELATED = {
    "One error a meeting, one reading a step": lambda rng: bursts(rng, walk(rng, 800)),
    "The same, 20 readings a step": lambda rng: bursts(rng, repeated(walk(rng, 500), 20, 0.05)),
    "The same, all 20 with one time": lambda rng: bursts(rng, repeated(walk(rng, 500), 20)),
    "Bursts and silences of random lengths": uneven_bursts,
    "Bursts whose error all observers share": shared_bursts,
    "The robots never part, and errors fade": fading,
    "The robots never part, and errors stay": lambda rng: bursts(rng, together(300, 8)),
}
