"""A fleet with a poor sensor and too short a window, so that there are mistakes to show."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.viewer import VERBS, hold_at
from tests.support.processes import SecuredFleet
from tests.support.waiting import until

WINDOW = 6
TEAM = ["--legitimate", 5, "--malicious", 3, "--map", "line:2", "--epsilon", 0.1]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Paused at the end of a round that has every kind of cell."""
    scenario = [*TEAM, "--window", WINDOW, "--seed", 1, "--deadline", 30, "--rate", 0]
    with SecuredFleet(tmp_path_factory.mktemp("reasons"), *scenario) as fleet:
        fleet.broker.start()
        fleet.coordinator.start()
        fleet.agent(identities=5).start()
        fleet.agent("liar", identities=2).start()
        fleet.agent("insider").start()
        fleet.rest.until_round(lambda result: result["round"] > 22 and result["disguised"])
        hold_at(fleet.rest, fleet.token, lambda status: has_everything(fleet.rest, status))
        yield fleet


def has_everything(rest, status):
    if status["step"] < 2 * WINDOW:
        return False
    last = rest.until_round(after=status["round"] - 1)
    return last["false_trust"] and last["false_distrust"] and overturned(rest, last)


def accounts(rest, result):
    return {
        (observer, evidence["subject"]): evidence
        for observer in result["vectors"]
        for evidence in rest.get(f"/robots/{observer}/trust")["subjects"]
    }


def overturned(rest, result):
    return {pair for pair, g in accounts(rest, result).items() if g["interim"] != g["final"]}


@pytest.fixture
def result(fleet):
    return fleet.rest.get(f"/rounds/{fleet.rest.get('/status')['round']}")


@pytest.fixture
def viewer(fleet, visit):
    viewer = visit(fleet.rest.url)
    viewer.sees("#phase", "some vectors are wrong")
    return viewer


def test_the_matrix_marks_what_the_vote_overturned_and_what_is_wrong(fleet, viewer, result):
    viewer["#truth"].check()
    cells = viewer.assert_matrix_is(result)
    changed = overturned(fleet.rest, result)
    assert {pair for pair, cell in cells.items() if "overturned" in cell.said} == changed
    assert {pair for pair, cell in cells.items() if cell.corner != cell.fill} == changed
    expect(viewer["#figures [data-key='pairs overturned'] dd"]).to_have_text(str(len(changed)))

    mistakes = {pair for pair, cell in cells.items() if cell.framed}
    assert mistakes == {pair for pair, cell in cells.items() if "a mistake" in cell.said}
    assert len(mistakes) == result["false_trust"] + result["false_distrust"]
    assert not {subject for _, subject in mistakes} & set(result["disguised"])
    rows = viewer.download_rows(result["round"])
    assert {(row["observer"], row["subject"]) for row in rows if row["mistake"] == "1"} == mistakes

    expect(viewer["#false-trust-pairs b"]).to_have_text(str(result["false_trust"]))
    expect(viewer["#false-distrust-pairs b"]).to_have_text(str(result["false_distrust"]))
    viewer.sees(f"#history [data-key='{result['round']}']", "1 disguised, not scored")
    viewer.sees("#warnings", "read as legitimate")


def test_before_the_vote_the_matrix_holds_the_interim_vectors(fleet, viewer, result):
    interim = dict.fromkeys(result["vectors"], "")
    for (observer, _), evidence in accounts(fleet.rest, result).items():
        interim[observer] += "1" if evidence["interim"] == "trusted" else "0"
    viewer.button("Before the vote").click()
    cells = viewer.assert_matrix_is(result | {"vectors": interim})
    assert not any(cell.framed for cell in cells.values())


def test_a_cell_gives_the_readings_and_who_said_what(fleet, viewer, result):
    changed = overturned(fleet.rest, result)
    walk = viewer.walk_matrix(len(result["vectors"]), len(result["robots"]))
    observer, subject = next((o, s) for o, s, _ in walk if (o, s) in changed)
    viewer.page.keyboard.press("Enter")

    evidence = accounts(fleet.rest, result)[observer, subject]
    verb = VERBS[result["vectors"][observer][result["robots"].index(subject)]]
    viewer.sees("#reasons-title", f"Why {observer} {verb} {subject}")
    viewer.sees("#reasons", "The vote overturns its readings")
    viewer.sees("#reasons", f"{evidence['readings'] or 'No'} reading")
    for word, voters in evidence["votes"].items():
        expect(viewer[f"#said-{word} button"]).to_have_text(voters)


def test_a_robot_gives_each_observers_evidence(fleet, viewer, result):
    subject = next(iter(result["attacks"]))
    viewer.robot(subject).click()
    viewer.sees("#reasons", f"As of the end of round {result['round']}")
    everything = accounts(fleet.rest, result)
    for observer in result["vectors"]:
        evidence = everything[observer, subject]
        mean = "–" if evidence["mean"] is None else f"{evidence['mean']:.2f}"
        votes = "{} ✓ {} ✕".format(*map(len, evidence["votes"].values()))
        row = viewer[f"#reasons tr[data-key={observer}]"]
        expect(row.locator("td")).to_have_text(
            [observer, str(evidence["readings"]), mean, votes, ""]
        )
        expect(row.get_by_role("img")).to_have_accessible_name(evidence["final"])
    row.get_by_role("button").click()
    viewer.sees("#reasons-title", f"Why {observer}")


def test_an_older_round_goes_in_the_matrix_without_a_later_rounds_reasons(fleet, viewer, result):
    number = result["round"] - 20
    viewer.button("Older").click()
    viewer.button(f"Show round {number} in the matrix").click()
    expect(viewer["#matrix-about"]).to_have_text(f"Round {number}")
    viewer.assert_matrix_is(fleet.rest.get(f"/rounds/{number}"))
    viewer.page.keyboard.press("Enter")
    viewer.sees("#reasons", "kept for the last finished round only")

    viewer.button("Back to live").click()
    expect(viewer["#matrix-about"]).to_have_text(f"Round {result['round']}")
    viewer.button("Newest").click()
    expect(viewer["#history tbody tr"].first).to_have_attribute("data-key", str(result["round"]))


def test_zooming_in_and_out_again_gives_the_whole_map(viewer):
    whole = viewer.map_pixels("trusted"), viewer.map_pixels("distrusted")

    def is_whole():
        return (viewer.map_pixels("trusted"), viewer.map_pixels("distrusted")) == whole

    viewer["#map"].press("+")
    viewer["#map"].press("ArrowLeft")
    assert not is_whole()
    viewer.button("Zoom out").click()
    until(is_whole, "the whole map", 30)


@pytest.mark.parametrize(
    ("attack", "cell"),
    [("-2-3", "'-2-3"), ('=A1,"x"', '"\'=A1,""x"""'), ("mine:Lügner", "mine:Lügner")],
)
def test_an_attacks_name_stays_text_in_a_spreadsheet(viewer, result, attack, cell):
    named = result | {"attacks": dict.fromkeys(result["attacks"], attack)}
    convert = "async (round) => (await import('./dashboard/model/csv.js')).roundAsCsv(round)"
    text = viewer.page.evaluate(convert, named)
    assert f",malicious,{cell}," in text
    assert text.startswith("\N{BYTE ORDER MARK}") != attack.isascii()
