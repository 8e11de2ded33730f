"""The calibrator's child process. It reads an experiment, and writes the rules or a cause."""

import os
import pickle
import sys
import threading


def main() -> None:
    # A user's own sensor may print, and must not garble the reply.
    reply = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    sys.path[:] = pickle.load(sys.stdin.buffer)
    experiment, robots = pickle.load(sys.stdin.buffer)
    # On Windows, loading a library waits for any read of standard input, so a copy is read.
    threading.Thread(target=_end_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    from crowdvet.errors import InputError
    from crowdvet.planning.windows import assurance_for
    from crowdvet_coordinator.storage.store import AssuredRules

    with reply:
        try:
            rules, assurance = assurance_for(experiment, robots)
        except InputError as error:
            reply.write(str(error))
        else:
            reply.write(AssuredRules(rules=rules, assurance=assurance).model_dump_json())


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
