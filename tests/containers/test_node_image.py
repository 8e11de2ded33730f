"""The `node` image, which is also an install of only what a node needs."""

import json

from tests.containers.compose import ON_THE_ENGINE, docker

pytestmark = ON_THE_ENGINE

SCRIPT = """
python -c 'import importlib.util as u; assert not any(map(u.find_spec, "{absent}".split()))'
crowdvet --help >/dev/null
crowdvet simulate 2>&1 | grep -q 'which is not installed'
crowdvet certify me --authority /tmp/authority --out /tmp >/dev/null
yes '{{"subject": "x", "value": 0}}' | head -n 40 \
    | crowdvet node --identity /tmp/me --broker mqtt://127.0.0.1 --gap 0
test -s /state/node.json
""".format(absent="numpy scipy networkx fastapi numba")


def test_a_node_runs_without_the_heavy_libraries(project):
    image = f"{project}-node"
    docker("build", "--target", "node", "--tag", image, ".")
    try:
        run = ["run", "--rm", "--network", "none", "--entrypoint", "sh", image, "-ec", SCRIPT]
        lines = [json.loads(line) for line in docker(*run).stdout.splitlines()]
    finally:
        docker("image", "rm", image, check=False)
    assert {"subject": "x", "verdict": "distrusted", "basis": "readings"} in lines
