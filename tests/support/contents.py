"""What a reader made of a file, in a form that two files can be compared by."""

from crowdvet.files.columns import table_options
from crowdvet.logs.log_file import read_log
from crowdvet.sites.loading import load_map
from crowdvet.world.measurements import read_labelled
from crowdvet.world.traces import read_trace


def log_rows(path, **options):
    log = read_log(path, options=table_options(**options))
    rows = zip(log.times.tolist(), log.observers, log.subjects, log.values.tolist(), strict=True)
    return [(time, log.robots[i], log.robots[j], value) for time, i, j, value in rows]


def contacts(path, step=None, **options):
    trace = read_trace(path, table_options(**options), step)
    rows = trace.contacts.tolist()
    return trace.step_length, [(step, trace.names[i], trace.names[j]) for step, i, j in rows]


def readings(path, **options):
    read = read_labelled(path, table_options(**options))
    return list(read.legitimate), list(read.malicious)


def paths(path, **options):
    """Each path as the sorted names of its ends."""
    site_map = load_map(path, **options)
    return sorted(tuple(sorted(site_map.names[end] for end in edge)) for edge in site_map.edges)
