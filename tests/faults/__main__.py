"""Play many fault schedules, or replay one: python -m tests.faults FIRST [LAST] [--verbose]."""

import argparse
import asyncio
import logging
import sys
import time
import traceback

from tests.faults import continuous_schedule, node_schedule
from tests.faults.invariants import shows_no_fault
from tests.faults.schedule import play


def _stamp(record):
    record.virtual_s = asyncio.get_running_loop().time()
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, nargs="?")
    parser.add_argument("--verbose", action="store_true", help="print each event and decision")
    kinds = parser.add_mutually_exclusive_group()
    for name, module, what in (
        ("--nodes", node_schedule, "free-running nodes, not rounds"),
        ("--continuous", continuous_schedule, "a coordinator's fleet without rounds"),
    ):
        kinds.add_argument(name, dest="play", action="store_const", const=module.play, help=what)
    arguments = parser.parse_args()
    level = logging.DEBUG if arguments.verbose else logging.CRITICAL
    logging.basicConfig(level=level, format="%(virtual_s)8.3f %(message)s", stream=sys.stdout)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    logging.getLogger().handlers[0].addFilter(_stamp)
    seeds, failed = range(arguments.first, (arguments.last or arguments.first) + 1), []
    rounds = clean = 0
    for seed in seeds:
        try:
            results = (arguments.play or play)(seed) or []
        except Exception as error:
            failed.append(seed)
            traceback.print_exception(error, limit=None if arguments.verbose else 0)
        else:
            rounds, clean = rounds + len(results), clean + sum(map(shows_no_fault, results))
    played = f": {rounds:,} rounds, {clean:,} of them with no fault in the record" if rounds else ""
    print(
        f"{len(seeds):,} schedules in {time.process_time():.0f} s of CPU{played}."
        f" Failed: {failed or 'none'}"
    )
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
