"""The project's own Compose file, under a name and on a port that only this test run has."""

import json
import os
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.support.command import clean_environment
from tests.support.needs import ROOT
from tests.support.rest import Rest
from tests.support.waiting import free_port, until

# Whichever test comes first also pays for the build.
ON_THE_ENGINE = [pytest.mark.containers, pytest.mark.timeout(1800)]
TIMEOUT_S = 400
POLL_S = 0.25  # Asking more often takes the cores from the fleet.


def docker(*arguments, check=True, **options):
    command = ["docker", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=ROOT, **options)
    assert not (check and result.returncode), f"{' '.join(command)}\n{result.stderr[-4000:]}"
    return result


def inspect(name):
    return json.loads(docker("inspect", name).stdout)[0]


def robot_in(container):
    """The id of the robot that runs there, once it is online."""

    def read():
        result = docker("exec", container, "cat", "/state/online", check=False)
        return result.returncode == 0 and result.stdout

    return until(read, f"the robot in {container} to be online", TIMEOUT_S)


class Compose:
    def __init__(self, project, **scenario):
        self.project = project
        self.network = f"{project}_fleet"
        self.rest = Rest(free_port())
        variables = scenario | {"port": self.rest.port}
        self.variables = {f"CROWDVET_{key.upper()}": str(value) for key, value in variables.items()}

    def __call__(self, *arguments, check=True):
        own = ["--project-name", self.project, "--file", "docker-compose.yml"]
        own += ["--env-file", os.devnull]
        environment = clean_environment(**self.variables)
        return docker("compose", *own, *arguments, check=check, env=environment)

    def remove(self):
        self("down", "--volumes", "--remove-orphans", "--timeout", 1)

    @contextmanager
    def running(self, *options):
        try:
            self("up", "-d", *options)
            yield self
        finally:
            print(self("logs", "--no-color", "--tail", 20).stdout)
            self.remove()

    def containers(self, *services):
        """Those that run, apart from the ones that `run` started."""
        found = json.loads(docker("inspect", *self("ps", "-q", *services).stdout.split()).stdout)
        return sorted(
            container["Name"].lstrip("/")
            for container in found
            if container["Config"]["Labels"]["com.docker.compose.oneoff"] == "False"
        )

    def team(self):
        return {robot_in(container) for container in self.containers("robot", "malicious")}

    def inject(self, *options):
        return self("run", "-d", "malicious", *options).stdout.split()[-1]

    def token(self):
        path = "/keys/coordinator/operator.token"
        return self("exec", "-T", "coordinator", "cat", path).stdout.strip()

    def round_at_hand(self):
        return until(lambda: self.rest.get("/status"), "the API", TIMEOUT_S)["round"]

    def first_round(self, holds, *, after=0):
        """The first round past `after` that ran to its end and of which `holds` is true."""

        def find():
            time.sleep(POLL_S)
            rounds = reversed(self.rest.get("/rounds?limit=200")["rounds"])
            whole = (r for r in rounds if r["round"] > after and not r["cut_short"])
            return next(filter(holds, whole), None)

        found = until(find, f"a round after {after}", TIMEOUT_S)
        return self.rest.get(f"/rounds/{found['round']}")

    def next_round_of(self, team):
        """The first round that begins from now on, and has exactly these robots."""
        return self.first_round(lambda r: set(r["robots"]) == team, after=self.round_at_hand())


def assert_right(result):
    legitimate = {r for r, t in zip(result["robots"], result["truth"], strict=True) if t == "1"}
    assert legitimate
    assert result["vectors"] == dict.fromkeys(legitimate, result["truth"])
    assert result["correct"]
