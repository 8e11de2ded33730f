"""The shipped alert rules, and the monitor's metrics, by Prometheus's own tool."""

import re
import subprocess
from pathlib import Path

from tests.faults.virtual_time import run_virtually
from tests.monitor.test_watching import monitor_of, side
from tests.node.network import Network
from tests.support.needs import ROOT, program

RULES = ROOT / "examples" / "prometheus" / "alerts.yml"


def promtool(*arguments, text=None):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_fires_when_it_should_and_not_before():
    promtool("check", "rules", RULES)
    promtool("test", "rules", Path(__file__).with_name("alerts_test.yml"))


def test_the_monitor_serves_every_metric_that_the_rules_read(tmp_path):
    async def metrics():
        side(network := Network(), ["a", "b"])
        async with monitor_of(network, tmp_path) as monitor:
            return (await monitor.client.get("/metrics")).text

    text = run_virtually(metrics())
    served = set(re.findall(r"^crowdvet_\w+", text, re.M))
    assert set() < set(re.findall(r"crowdvet_\w+", RULES.read_text())) <= served
    assert 'crowdvet_robot_verdict{robot="a",verdict="trusted"} 1.0' in text
    promtool("check", "metrics", text=text)
