"""Photograph the dashboard for the README, on a real fleet that is stopped during a vote.

    python -m docs.figures.make_dashboard [--dark] [--out FILE]

The window is short on purpose, so that the robots' own readings leave the vote something to mend.
"""

import argparse
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.dashboard.viewer import Viewer
from tests.support.needs import ROOT, program
from tests.support.processes import Up

WINDOW = 150
ROUND, STEP = 3, 275
SCENARIO = [
    *("--map", ROOT / "examples" / "warehouse.geojson", "--legitimate", 12, "--malicious", 5),
    *("--attack", "liar,framer,liar,replayer,forger", "--window", WINDOW, "--epsilon", 0.3),
    *("--seed", 1, "--deadline", 30, "--rate", 100),
]


def stop_during_the_vote(up):
    for finished in range(ROUND - 1):
        up.rest.until_round(after=finished)
    up.rest.until_status(lambda s: (s["round"], s["step"]) >= (ROUND, STEP - 60), "the vote")
    status = up.rest.post("/control/pause", up.token).json()
    while status["step"] < STEP:
        status = up.rest.post("/control/step", up.token).json()
    up.rest.post("/control/rate", up.token, {"rate": 40})


def choose_a_liar_that_the_vote_caught(viewer, up):
    robots = up.rest.robots()
    observers = sum(robot["legitimate"] for robot in robots.values())
    for _, subject, cell in viewer.walk_matrix(observers, len(robots)):
        if not robots[subject]["legitimate"] and "overturned" in cell.said:
            break
    viewer.page.keyboard.press("Enter")
    viewer.sees("#reasons", "The vote overturns")
    viewer["h1"].click()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("dashboard.png"))
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Up(Path(folder), *SCENARIO) as up,
        sync_playwright() as playwright,
    ):
        stop_during_the_vote(up)
        viewer = Viewer(
            playwright.chromium.launch(executable_path=program("chromium")),
            up.rest.url,
            color_scheme="dark" if options.dark else "light",
            device_scale_factor=1.5,
        )
        viewer.open(up.token)
        viewer.sees("#step", f"step {STEP} of")
        viewer["#truth"].check()
        choose_a_liar_that_the_vote_caught(viewer, up)
        viewer.page.screenshot(path=options.out)
        viewer.assert_clean()
    Image.open(options.out).save(options.out, optimize=True)


if __name__ == "__main__":
    main()
