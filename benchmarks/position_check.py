"""How soon the position check finds a lie, by its size, on a real recording and made-up ones.

    python benchmarks/position_check.py [--plot FILE] [--timeline FILE] [--made-up 20]

The options are --epsilon 0.35 --tolerance 0.3 --gap 2. The lie is a constant offset added to one
robot's claims. In the real recording each robot lies in turn, in each of four directions; in a
made-up one the first robot does, in a random direction. Times are medians from the lie's start.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from crowdvet.figures import COLOURS, new_figure, save_figure
from crowdvet.logs.log_file import read_log
from crowdvet.logs.plot import plot_verdicts
from crowdvet.logs.vet import vet_log
from crowdvet.protocol.rules import Rules

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.support.made_up_sightings import recording, verdicts_on, with_lie  # noqa: E402

RULES, TOLERANCE_M, GAP_S = Rules(protocol="continuous", epsilon=0.35), 0.3, 2
LIES_M = (0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.75, 1.0)
EVENTS = ("Trusted by nobody", "Distrusted by one", "Distrusted by all")


def trial(log, liar, angle, metres, share):
    """The seconds to each event, the last verdicts on the liar, and whether another was accused."""
    since, name = share * log.times[-1], log.robots[liar]
    lying = with_lie(log, liar, metres, since=since, angle=angle)
    vetting = vet_log(lying, RULES, gap=GAP_S, tolerance=TOLERANCE_M)
    held, nobody, one, everyone = {}, 0, math.inf, math.inf
    for change in vetting.changes:
        if change.subject != name:
            continue
        was_trusted = "trusted" in held.values()
        held[change.observer], time = change.verdict, max(change.time - log.start - since, 0)
        verdicts = list(held.values())
        nobody = math.inf if "trusted" in verdicts else time if was_trusted else nobody
        if change.verdict == "distrusted":
            one = min(one, time)
        if verdicts.count("distrusted") == len(vetting.vectors) - 1:
            everyone = min(everyone, time)
    accused = any(c.verdict == "distrusted" and c.subject != name for c in vetting.changes)
    return (nobody, one, everyone), verdicts_on(vetting, liar), accused


def measure(cases, share):
    medians = []
    for metres in LIES_M:
        times, verdicts, accused = zip(
            *(trial(*case, metres, share) for case in cases), strict=True
        )
        medians.append(np.median(times, axis=0))
        last = "".join(verdicts)
        cells = [metres, *("never" if math.isinf(t) else f"{t:.0f}" for t in medians[-1])]
        cells += [f"{last.count(verdict)} of {len(last)}" for verdict in "01"] + [sum(accused)]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return np.array(medians)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--timeline", type=Path, help="draw one run with a lie from half way")
    parser.add_argument("--made-up", type=int, default=20, help="how many recordings")
    default = ROOT.parent / "shared/data/sightings/mrclam6-sightings.csv.gz"
    parser.add_argument("--sightings", type=Path, default=default)
    options = parser.parse_args()
    real = read_log(options.sightings, positions=True)
    if options.timeline:
        lying = with_lie(real, 2, 1.0, since=real.times[-1] / 2)
        vetting = vet_log(lying, RULES, gap=GAP_S, tolerance=TOLERANCE_M)
        plot_verdicts(lying, vetting, options.timeline)
    seeds = map(np.random.default_rng, range(options.made_up))
    kinds = {
        "Real": [(real, k, turn * np.pi / 2) for k in range(len(real.robots)) for turn in range(4)],
        "Made up": [(recording(rng), 0, rng.uniform(0, 2 * np.pi)) for rng in seeds],
    }
    figure, panels = new_figure(1, 2)
    for panel, share, start in zip(panels, (0, 0.5), ("from the start", "half way"), strict=True):
        for (kind, cases), style in zip(kinds.items(), ("o-", "x:"), strict=True):
            print(f"\n{kind}, {start}\n| Lie (m) | {' | '.join(EVENTS)} | ", end="")
            print("End distrusted | End trusted | Runs with an honest robot distrusted |")
            for event, times, colour in zip(EVENTS, measure(cases, share).T, COLOURS, strict=False):
                if share or event != EVENTS[0]:  # A liar from the start has no trust to lose.
                    panel.plot(
                        LIES_M, times, style, color=colour, label=f"{event} ({kind.lower()})"
                    )
        panel.axvline(TOLERANCE_M, color="#777777", linestyle="--", label="The tolerance")
        panel.set(title=f"A lie that begins {start}".replace("begins from", "runs from"))
        panel.set(xlabel="size of the lie (m)", ylabel="median seconds", xlim=(0, 1.05))
        panel.set_ylim(bottom=0)
    key = panels[1].get_legend_handles_labels()
    figure.legend(*key, loc="outside lower center", ncols=3, frameon=False)
    if options.plot:
        save_figure(figure, options.plot)


if __name__ == "__main__":
    main()
