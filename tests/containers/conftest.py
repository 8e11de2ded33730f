import secrets
import shutil

import pytest

from tests.support.needs import require

pytest.register_assert_rewrite("tests.containers.compose")

from tests.containers.compose import Compose, docker  # noqa: E402


@pytest.fixture(scope="session")
def engine():
    checks = (["info"], ["compose", "version"])
    ready = shutil.which("docker") and not any(docker(*c, check=False).returncode for c in checks)
    require(ready, "a Docker engine with Compose 2")


@pytest.fixture(scope="session")
def project(engine):
    """A project name, which is also the images' name. Its fleets run one after another."""
    name = f"crowdvet-test-{secrets.token_hex(3)}"
    yield name
    docker("image", "rm", name, f"{name}-broker", check=False)


@pytest.fixture(scope="module")
def small_fleet(project):
    """Three robots and a liar. With a good sensor on two sites, a round is short and sure."""
    scenario = {"map": "line:2", "epsilon": 0.45, "window": 40, "seed": 1}
    with Compose(project, legitimate=3, malicious=1, **scenario).running() as fleet:
        yield fleet
