"""A real fleet without rounds, from `up` to the page, and through a restart."""

import re

import psutil
from playwright.sync_api import expect

from tests.support.command import crowdvet
from tests.support.processes import Up
from tests.support.waiting import until

SCENARIO = ["--protocol", "continuous", "--legitimate", 3, "--malicious", 0, "--map", "line:2"]


def test_an_injected_liar_is_caught_on_the_timeline_and_stays_there_after_a_restart(
    tmp_path, visit
):
    with Up(tmp_path, *SCENARIO, "--epsilon", 0.5, "--rate", 10) as up:
        viewer = visit(up.rest.url, up.token)
        viewer.sees("#figures [data-key=trusted]", "3")
        viewer.sees("#phase", "Vetting without rounds")
        viewer.sees("#assurance", "at most delta/N")
        expect(viewer["#history-card"]).to_be_hidden()
        expect(viewer["#chart-card"]).to_be_hidden()
        robots = [p for p in up.descendants() if "agent" in p.cmdline()]
        assert len(robots) == 3 and not any(map(loads_numpy, robots))
        assert loads_numpy(psutil.Process(up.process.pid))

        viewer.button("Inject").click()
        expect(viewer["#timeline [data-key=r4] rect.distrusted"]).to_have_count(1)
        until(lambda: up.rest.robots()["r4"]["distrusted_by"] == 3, "all to distrust it")
        # The word of the others can convict it before r2's own readings do.
        reasons = "/robots/r2/trust?subject=r4"
        until(lambda: up.rest.get(reasons)["subjects"][0]["interim"] == "distrusted", "r2's own")
        viewer.sees("#assurance", "at most 3 delta/N")
        viewer.button("Pause").click()
        viewer.sees("#phase", "(paused)")
        vectors = dict.fromkeys(["r1", "r2", "r3"], "1110")
        viewer.assert_matrix_is({"robots": ["r1", "r2", "r3", "r4"], "vectors": vectors})
        viewer.button("r2 distrusts r4").click()
        viewer.sees(
            "#reasons", re.compile(r"readings?, mean 0.00. Its own opinion is strongly bad")
        )
        viewer.sees("#changes-about", "On r4")
        expect(viewer["#changes tbody tr"]).to_have_count(3)
        assert re.search(r"Paused: step \d+", crowdvet("status", "--url", up.rest.url).stdout)

        changes = up.rest.get("/changes")
        viewer.excused += ["net::ERR_"]
        assert up.stop() == 0
        assert re.search(r"Step \d+: r4 is distrusted", up.output)
        up.start()
        up.rest.until_status(lambda status: status["online"] == 3, "the robots")
        assert up.rest.get(f"/changes?before={changes['changes'][0]['number'] + 1}") == changes
        viewer.page.reload()
        expect(viewer["#timeline [data-key=r4] rect.distrusted"]).to_have_count(1)
        until(lambda: up.rest.get("/robots/r1/trust")["reported_at"], "r1's word")
        [remembered] = up.rest.get("/robots/r1/trust?subject=r4")["subjects"]
        assert remembered["final"] == "distrusted"


def loads_numpy(process):
    return any("numpy" in mapped.path for mapped in process.memory_maps())
