"""What the map draws, read from the calls that the page makes to its canvases."""

import itertools
import json
import math

import pytest

from tests.support.processes import SecuredFleet
from tests.support.waiting import until

ROBOTS = 16
FLOORS = ["Ground", "<b>Roof</b>"]

RECORDER = """
window.drawn = { paints: [], texts: [] };
const context = CanvasRenderingContext2D.prototype;
const { clearRect, drawImage, fillText } = context;
context.clearRect = function (...area) {
    if (this.canvas.id === "robot-layer") drawn.paints.push([]);
    if (this.canvas.id === "site-layer") drawn.texts = [];
    clearRect.apply(this, area);
};
context.drawImage = function (sprite, x, y) {
    if (this.canvas.id === "robot-layer") {
        drawn.paints.at(-1).push([x + sprite.width / 2, y + sprite.width / 2, sprite.width]);
    }
    drawImage.apply(this, arguments);
};
context.fillText = function (text, x, y) {
    if (this.canvas.id === "site-layer") drawn.texts.push([text, x, y]);
    fillText.apply(this, arguments);
};
"""


def building():
    """Two floors, each a row of sites that are far closer together than a marker is wide."""

    def floor(level):
        places = [0, 0.1, 0.2, 0.3, 40]
        nodes = [
            {"nodeId": f"{level}-{k}", "nodePosition": {"x": x, "y": 0}}
            for k, x in enumerate(places)
        ]
        pairs = [(f"{level}-{k}", f"{level}-{k + 1}") for k in range(len(places) - 1)]
        pairs += [("0-0", "1-0")] * level
        edges = [
            {"startNodeId": start, "endNodeId": end}
            for pair in pairs
            for start, end in (pair, pair[::-1])
        ]
        return {"layoutId": FLOORS[level], "nodes": nodes, "edges": edges}

    return json.dumps({"layouts": [floor(0), floor(1)]})


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    (site_map := folder / "building.json").write_text(building())
    options = ["--map", site_map, "--legitimate", ROBOTS, "--malicious", 0, "--seed", 1]
    with SecuredFleet(folder, *options, "--window", 100_000, "--rate", 3) as fleet:
        for service in (fleet.broker, fleet.coordinator, fleet.agent(identities=ROBOTS)):
            service.start()
        fleet.rest.until_status(lambda status: status["step"] > 0, "the round")
        yield fleet


@pytest.fixture
def viewer(fleet, visit):
    viewer = visit(fleet.rest.url)
    viewer.page.add_init_script(RECORDER)
    viewer.page.goto("about:blank")
    viewer.open()
    viewer.sees("#map-about", f"{ROBOTS} robots")
    return viewer


def test_no_robot_hides_another_while_they_move_or_stand(fleet, viewer):
    def paints():
        return [p for p in viewer.page.evaluate("drawn.paints") if len(p) == ROBOTS]

    until(lambda: len({str(paint) for paint in paints()}) > 30, "the robots to move")
    for paint in paints():
        radius = paint[0][2] / 3.6  # A sprite has room for the horns and the ring.
        nearest = min(math.dist(a[:2], b[:2]) for a, b in itertools.combinations(paint, 2))
        assert nearest > 1.2 * radius


def test_each_robot_of_a_crowd_can_be_pointed_at(fleet, viewer):
    fleet.rest.post("/control/pause", fleet.token)
    try:
        viewer.page.emulate_media(reduced_motion="reduce")
        viewer.sees("#phase", "(paused)")
        viewer.page.wait_for_function(
            "() => { const same = window.count === drawn.paints.length;"
            " window.count = drawn.paints.length; return same; }",
            polling=600,
        )
        named = set()
        for x, y, _ in viewer.page.evaluate("drawn.paints.at(-1)"):
            viewer["#map"].hover(position={"x": x, "y": y})
            viewer.map_pixels("trusted")  # Waits for the paint.
            named.add(viewer["#map-readout"].inner_text().split()[0])
            viewer.sees("#map-readout", "Floor ")
        assert len(named) == ROBOTS
    finally:
        fleet.rest.post("/control/resume", fleet.token)


def test_each_floor_is_labelled(fleet, viewer):
    assert [site["level"] for site in fleet.rest.get("/sites")["sites"]][::5] == FLOORS
    labels = {text: (x, y) for text, x, y in viewer.page.evaluate("drawn.texts")}
    box = viewer["#map"].bounding_box()
    for name in FLOORS:
        assert 0 < labels[name][0] < box["width"] and 0 < labels[name][1] < box["height"]
    assert labels[FLOORS[1]][1] < labels[FLOORS[0]][1]
