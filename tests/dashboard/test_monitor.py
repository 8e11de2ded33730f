"""The monitor's page, over real nodes on Mosquitto."""

import re
import shutil

from playwright.sync_api import expect

from tests.node.processes import RealFleet, certify
from tests.support.command import CROWDVET, refusal
from tests.support.processes import Service
from tests.support.rest import Rest
from tests.support.waiting import free_port, until

MARKUP = "<img src=x onerror=alert(1)>/7"
HONEST, LIARS = ["amr-1", "amr-2"], [MARKUP, "__proto__", "forklift-north-hall-12"]


def test_an_operator_sees_two_groups_and_takes_the_view_of_the_smaller(tmp_path, visit):
    with RealFleet(tmp_path) as fleet:
        fleet.broker.start()
        certify(tmp_path, "amr-2", days=9)
        nodes = {name: fleet.node(name) for name in HONEST + LIARS}
        # Only the certificate is there, so no private key can be read.
        (public := tmp_path / "public").mkdir()
        shutil.copy(tmp_path / "authority" / "authority.crt", public)
        rest = Rest(free_port())
        arguments = ["--broker", fleet.broker.url, "--authority", public, "--port", rest.port]
        monitor = fleet.enter_context(Service([*CROWDVET, "monitor", *arguments], tmp_path / "log"))
        until(lambda: rest.get("/status")["online"] == 5, "the monitor to hear all")
        viewer = visit(rest.url)
        viewer.sees("#groups", "No robot has a verdict on another")

        for name, node in nodes.items():
            for other in nodes.keys() - {name}:
                node.read(other, int((name in HONEST) == (other in HONEST)))
        viewer.sees("#figures [data-key=disputed]", "5")
        viewer.sees("#groups-title", "Groups that disagree")
        viewer.sees("#warnings", "the largest need not be right")
        viewer.sees("#whose-view", "No count here is the truth")
        viewer.sees("#groups", MARKUP)
        for absent in ("#truth", "#pause", "#map", "#history"):
            expect(viewer[absent]).to_be_hidden()
        expect(viewer["#timeline rect.disputed"]).to_have_count(5)

        honest = viewer["#groups section"].filter(has=viewer.button("amr-1"))
        honest.get_by_role("link", name="Take the view of this group").click()
        viewer.sees("#phase", "The view of amr-1, amr-2")
        viewer.sees("#figures [data-key=distrusted]", "3")
        viewer.sees("#figures [data-key=trusted]", "2")

        viewer.button(f"{MARKUP} distrusts amr-1").click()
        viewer.sees("#reasons-title", f"Why {MARKUP} distrusts amr-1")
        viewer.sees(
            "#reasons", re.compile(r"\d+ readings, mean 0.00. Its own opinion is strongly bad")
        )
        viewer.button("Close").click()
        viewer.robot("amr-2").click()
        viewer.sees("#reasons", re.compile(r"Its certificate expires on [-\d]+, in 8 days"))
        viewer.button("Close").click()
        nodes["amr-1"].process.kill()
        viewer.sees("#roster [data-key=amr-1]", "silent")
        viewer.sees("#warnings", "the view may be out of date: amr-1")

        viewer.page.get_by_role("link", name="Leave this view").click()
        viewer.sees("#phase", "Every robot's word")
        viewer.excused += ["net::ERR_"]
        assert monitor.stop() == 0
        viewer.sees("#stale", "the monitor")
        assert [path.name for path in public.iterdir()] == ["authority.crt"]


def test_a_folder_without_an_authority_is_refused(tmp_path):
    said = refusal("monitor", "--broker", "mqtt://127.0.0.1:1", "--authority", tmp_path)
    assert "authority.crt" in said and not list(tmp_path.iterdir())
