"""The Compose and Swarm files, without starting anything."""

import pytest
import typer.main
import yaml

from crowdvet_cli.main import app
from crowdvet_coordinator.storage.keystore import write_service_keys
from tests.containers.compose import docker
from tests.support.command import clean_environment
from tests.support.needs import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_compose_passes_on_every_variable_that_it_does_not_fix_itself():
    parameters = typer.main.get_command(app).commands["coordinator"].params
    fixed = ["HOST", "PORT", "STATE", "KEYS", "BROKER", "BROKER_CA", "MUTUAL_TLS"]
    expected = {parameter.envvar for parameter in parameters} - {f"CROWDVET_{n}" for n in fixed}
    assert set(SERVICES["coordinator"]["environment"]) == expected


def test_compose_asks_no_registry_for_an_image():
    assert {service["pull_policy"] for service in SERVICES.values()} == {"never"}


@pytest.mark.containers
def test_the_stack_is_valid_and_gives_each_service_its_own_secrets(engine, tmp_path):
    write_service_keys(tmp_path, ["broker"])
    variables = {"KEYS": str(tmp_path), "IMAGE": "one", "BROKER_IMAGE": "other", "PORT": "8000"}
    environment = clean_environment(**{f"CROWDVET_{k}": v for k, v in variables.items()})
    rendered = docker("stack", "config", "-c", "docker-stack.yml", env=environment).stdout
    stack = yaml.safe_load(rendered)

    folders = {"robot": "fleet", "malicious": "intruder"}
    for name, service in stack["services"].items():
        given = {
            secret["target"]: (ROOT / stack["secrets"][secret["source"]]["file"]).read_bytes()
            for secret in service["secrets"]
        }
        own = (tmp_path / folders.get(name, name)).iterdir()
        assert given == {f"/keys/{path.relative_to(tmp_path)}": path.read_bytes() for path in own}
    assert set(stack["services"]) == set(SERVICES) - {"keys"}
    assert stack["networks"]["fleet"]["internal"]
