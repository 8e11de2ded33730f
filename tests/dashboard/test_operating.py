"""A fleet from `crowdvet up`, watched and steered through the page.

Its sensor never errs and its map is tiny, so what the fleet must come to believe is known.
"""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.viewer import hold_at
from tests.support.processes import Up
from tests.support.waiting import until

WINDOW = 40
SITES = ["<script>", "<img src=x onerror=alert(1)>"]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operating")
    sites = folder / "sites.csv"
    sites.write_text(f"source,target\n{SITES[0]},{SITES[1]}\n")
    scenario = ["--map", sites, "--legitimate", 3, "--malicious", 1, "--epsilon", 0.5]
    with Up(folder, *scenario, "--window", WINDOW, "--seed", 1, "--deadline", 30) as up:
        up.rest.until_round()
        yield up


@pytest.fixture
def fleet(running):
    """Paused inside a round, with room for a few more steps."""
    running.rest.post("/control/rate", running.token, {"rate": 100})
    hold_at(running.rest, running.token, lambda s: s["phase"] and 2 <= s["step"] < 2 * WINDOW - 5)
    return running


@pytest.fixture
def operator(fleet, visit):
    viewer = visit(fleet.rest.url, fleet.token)
    viewer.sees("#phase", "(paused)")
    return viewer


def a_liar(fleet):
    return next(robot for robot in fleet.rest.get("/robots") if not robot["legitimate"])


def test_a_round_is_seen_to_end(fleet, operator):
    number = fleet.rest.get("/status")["round"]
    expect(operator[f"#history [data-key='{number}']"]).to_have_count(0)
    hold_at(fleet.rest, fleet.token, lambda status: status["step"] > WINDOW)
    operator.sees("#phase", f"Round {number}: sharing vectors")
    hold_at(fleet.rest, fleet.token, lambda status: status["step"] == 2 * WINDOW)

    operator.sees("#phase", f"Round {number}: every vector is right")
    operator.sees(f"#history [data-key='{number}']", "Right")
    expect(operator["#progress"]).to_have_attribute("aria-valuenow", "100")
    result = fleet.rest.get(f"/rounds/{number}")
    operator.assert_matrix_is(result)
    expect(operator["#figures [data-key=trusted] dd"]).to_have_text("3")
    expect(operator["#figures [data-key=distrusted] dd"]).to_have_text(
        str(result["truth"].count("0"))
    )

    assert json.loads(operator.download(number, "JSON")) == result
    rows = operator.download_rows(number)
    vectors = dict.fromkeys(result["vectors"], "")
    for row in rows:
        vectors[row["observer"]] += {"trusted": "1", "distrusted": "0"}[row["verdict"]]
    assert vectors == result["vectors"]
    assert {row["subject"]: row["attack"] for row in rows if row["attack"]} == result["attacks"]


def test_pause_step_resume_and_speed(fleet, operator):
    step = fleet.rest.get("/status")["step"]
    for taken in (1, 2):
        operator.button("Step").click()
        operator.sees("#step", f"step {step + taken} of {2 * WINDOW}")
    assert fleet.rest.get("/status")["step"] == step + 2

    operator["#speed"].select_option(label="5 steps/s")
    fleet.rest.until_status(lambda status: status["rate"] == 5, "the new rate")
    operator.button("Resume").click()
    fleet.rest.until_status(lambda status: status["step"] != step + 2, "another step")
    operator.button("Pause").click()
    operator.sees("#phase", "(paused)")
    assert fleet.rest.get("/status")["state"] == "paused"

    fleet.rest.post("/control/rate", fleet.token, {"rate": 7.5})
    expect(operator["#speed"]).to_have_value("7.5")


def test_an_injected_robot_is_seen_to_be_caught(fleet, operator):
    operator["#attack"].select_option("garbler")
    operator.button("Inject").click()
    operator.sees("#message", "Injected")
    [newcomer] = re.findall(r"r\d+", operator["#message"].inner_text())
    operator.sees("#map-readout", f"Waiting for the next round: {newcomer}")
    waiting = f"{newcomer}: undecided, joins the next round"
    expect(operator.robot(newcomer)).to_have_accessible_name(waiting)

    operator.button("Resume").click()
    fleet.rest.until_round(lambda result: newcomer in result["robots"])
    expect(operator.robot(newcomer)).to_have_accessible_name(f"{newcomer}: distrusted")
    operator.sees("#drops", "Malformed")
    operator.robot(newcomer).click()
    operator.sees("#reasons", "trusted by 0, distrusted by 3")

    operator.button("Remove").click()
    operator.sees("#message", f"Removed {newcomer}.")
    expect(operator.robot(newcomer)).to_have_count(0)
    assert newcomer not in fleet.rest.robots()
    operator.robot("r1" if fleet.rest.robots()["r1"]["legitimate"] else "r2").click()
    operator.sees("#reasons", "Verdicts in force")
    expect(operator.button("Remove")).to_be_hidden()


def test_a_refused_injection_says_why(operator):
    operator.excused.append("status of 4")
    operator["#count"].fill("256")
    operator.button("Inject").click()
    expect(operator["#message"]).to_have_class("fault")
    operator.sees("#message", re.compile("limit|quota"))


def test_the_map_shows_the_truth_only_when_asked(fleet, operator):
    liar = a_liar(fleet)["id"]
    assert operator.map_pixels("trusted")["count"] > 0
    assert operator.map_pixels("ink")["count"] == 0
    assert not re.search("liar|malicious", operator["main"].inner_text(), re.IGNORECASE)
    operator.page.get_by_role("switch", name="Reveal the truth").check()
    assert operator.map_pixels("ink")["count"] > 0
    expect(operator.robot(liar)).to_have_accessible_name(
        f"{liar}: distrusted; in truth malicious (liar)"
    )


def test_a_site_named_script_stays_text(fleet, operator):
    top = operator.map_pixels("distrusted")["first"]
    operator["#map"].click(position={"x": top["x"], "y": top["y"] + 12})
    operator.sees("#reasons", "distrusted")
    robot = fleet.rest.robots()[operator["#reasons-title"].inner_text().split()[-1]]
    assert not robot["legitimate"]

    names = [site["name"] for site in fleet.rest.get("/sites")["sites"]]
    assert sorted(names) == sorted(SITES)
    operator.sees("#map-readout", f"Site {names[robot['site']]}")
    seen = set()
    while len(seen) < len(SITES):
        name = names[fleet.rest.robots()[robot["id"]]["site"]]
        operator.sees("#reasons", f"At site {name}")
        expect(operator["main :is(script, img)"]).to_have_count(0)
        seen.add(name)
        fleet.rest.post("/control/step", fleet.token)


def test_without_the_token_the_page_is_read_only(fleet, visit):
    viewer = visit(fleet.rest.url)
    viewer.sees("#phase", "(paused)")
    for name in ("Resume", "Step", "Inject"):
        expect(viewer.button(name)).to_be_disabled()
    viewer["#read-only summary"].click()
    expect(viewer.page.get_by_text("operator.token", exact=True)).to_be_visible()

    viewer.excused.append("status of 401")
    step = fleet.rest.get("/status")["step"]
    viewer["#token"].fill("not-the-token")
    viewer.button("Unlock").click()
    viewer.button("Step").click()
    viewer.sees("#message", "not this fleet's token")
    expect(viewer.button("Step")).to_be_disabled()
    assert fleet.rest.get("/status")["step"] == step

    viewer["#token"].fill(f" {fleet.token} ")
    viewer.button("Unlock").click()
    viewer.button("Step").click()
    viewer.sees("#step", f"step {step + 1} of")


def test_the_printed_link_unlocks_the_page_and_leaves_no_token_in_sight(fleet, visit):
    viewer = visit(fleet.rest.url)
    viewer.page.goto(until(lambda: re.search(r"http\S+#token=\S+", fleet.output), "the link")[0])
    expect(viewer.button("Step")).to_be_enabled()
    assert viewer.page.url == f"{fleet.rest.url}/"
    viewer.page.reload()
    expect(viewer.button("Step")).to_be_enabled()
    assert not any(fleet.token in url for url in viewer.requests)


def test_the_keyboard_reaches_a_reason_and_comes_back(fleet, operator):
    keys = operator.page.keyboard
    second = fleet.rest.get("/robots")[1]["id"]
    stops = []
    while not operator["#roster :focus"].count():
        keys.press("Tab")
        stops.append(operator[":focus"].get_attribute("id"))
        assert len(stops) < 20
    assert {"pause", "single-step", "speed", "inject", "truth", "map", "matrix"} <= set(stops)
    keys.press("ArrowDown")
    keys.press("Enter")
    expect(operator["#reasons-title"]).to_be_focused()
    operator.sees("#reasons-title", f"Robot {second}")
    keys.press("Escape")
    expect(operator.robot(second)).to_be_focused()

    fleet.rest.post("/control/step", fleet.token)
    operator.sees("#step", f"step {fleet.rest.get('/status')['step']} of")
    expect(operator.robot(second)).to_be_focused()


def test_a_phone_needs_no_sideways_scrolling(fleet, visit):
    phone = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}
    viewer = visit(fleet.rest.url, fleet.token, **phone)
    viewer.robot(a_liar(fleet)["id"]).tap()
    viewer.sees("#reasons", "As of")
    expect(viewer["#reasons-title"]).to_be_in_viewport()
    assert viewer.page.evaluate("document.documentElement.scrollWidth") == 320


def test_the_page_and_its_canvases_follow_dark_mode(operator):
    def brightness():
        colour = operator["body"].evaluate("body => getComputedStyle(body).backgroundColor")
        return sum(map(int, re.findall(r"\d+", colour))) / 3

    assert brightness() > 200
    operator.page.emulate_media(color_scheme="dark")
    assert brightness() < 50
    until(lambda: operator.map_pixels("trusted")["count"], "the dark theme's blue", 30)


def test_the_page_loads_again_when_one_of_its_files_was_lost(operator):
    operator.excused.append("net::ERR_FAILED")
    operator.page.route("**/trust-matrix.js", lambda route: route.abort(), times=1)
    operator.page.reload()
    operator.sees("#phase", "(paused)")
    assert sum(url.endswith("/trust-matrix.js") for url in operator.requests) >= 3


def test_the_apis_page_loads_nothing_from_elsewhere(operator):
    operator.page.get_by_role("link", name="REST API").click()
    operator.sees("#swagger-ui", "/robots/{id}/history")
    operator.page.get_by_text("/healthz", exact=True).click()
    operator.button("Try it out").click()
    operator.button("Execute").click()
    operator.sees(".live-responses-table", '"broker"')


@pytest.mark.parametrize("path", ["/", "/dashboard/index.html", "/dashboard/main.js"])
def test_every_file_forbids_other_origins_and_stale_copies(running, path):
    headers = running.rest.request("GET", path).raise_for_status().headers
    assert "default-src 'self'" in headers["content-security-policy"]
    assert headers["cache-control"] == "no-cache"
