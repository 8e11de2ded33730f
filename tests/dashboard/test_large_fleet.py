"""128 robots on the Broughton map. They share one thread with their coordinator, to start fast."""

import asyncio
import threading

import pytest
from playwright.sync_api import expect

from crowdvet_coordinator.service import app_of, listen_on, serve_api
from tests.dashboard.viewer import VERBS
from tests.support.memory_fleet import memory_fleet
from tests.support.needs import shared
from tests.support.rest import Rest


@pytest.fixture
def rest(tmp_path):
    """After one very short round."""
    site_map = str(shared("data/maps/patrolling_graph/broughton.graph"))
    scenario = {"map": site_map, "legitimate": 96, "malicious": 32, "window": 2, "seed": 1}
    finished = threading.Event()

    async def run(listener):
        async with memory_fleet(tmp_path, **scenario) as memory:
            serving = asyncio.create_task(serve_api(app_of(memory.fleet), listener))
            await asyncio.to_thread(finished.wait)
            serving.cancel()
            await asyncio.wait([serving])

    with listen_on("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=asyncio.run, args=[run(listener)])
        rest = Rest(listener.getsockname()[1])
        thread.start()
        try:
            rest.until_round()
            yield rest
        finally:
            finished.set()
            thread.join()


def test_a_large_fleet_fits_the_window_and_each_pair_can_be_reached(rest, visit):
    result = rest.get("/rounds/1")
    viewer = visit(rest.url)
    viewer.sees("#map-about", "128 robots, 163 sites")
    expect(viewer["#roster button"]).to_have_count(128)
    for card in ("map", "matrix", "roster", "chart", "history", "drops"):
        expect(viewer[f"#{card}-card"]).to_be_in_viewport(ratio=1)

    observer, subject = list(result["vectors"])[90], result["robots"][-2]
    viewer["#matrix"].focus()
    for key in ["Shift+ArrowDown"] * 9 + ["Shift+ArrowRight"] * 13 + ["ArrowLeft", "Enter"]:
        viewer.page.keyboard.press(key)
    verb = VERBS[result["vectors"][observer][-2]]
    expect(viewer["#reasons-title"]).to_have_text(f"Why {observer} {verb} {subject}")

    viewer.button(f"About {subject}").click()
    viewer.button("Next").click()
    viewer.sees("#reasons", "9 to 16 of 9")
    viewer.sees("#reasons", "As of the end of round 1")
    assert sum("/trust?" in url for url in viewer.requests) <= 1 + 2 * 8

    small = viewer["#matrix"].bounding_box()
    viewer.button("Enlarge the matrix").click()
    assert viewer["#matrix"].bounding_box()["height"] > 1.5 * small["height"]
