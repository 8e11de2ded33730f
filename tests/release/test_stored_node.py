"""What a node and an authority stored must open whole in every later release.

Never regenerate these files. Their private keys do not belong in a repository, and are left out.
"""

import json
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.node.identity.certificate import Fleet, Identity
from crowdvet.node.identity.issuing import Register
from crowdvet.node.identity.verifier import Verifier
from tests.faults.virtual_time import on_virtual_clock
from tests.node.network import Network, Robot
from tests.release.test_stored import holds

STORED = Path(__file__).parent / "stored" / "node-format-1"


@on_virtual_clock
async def test_a_node_goes_on_from_its_state():
    fleet, saved = Fleet.load(STORED), json.loads((STORED / "node.json").read_text())
    certificate = fleet.check_pem((STORED / "robot.crt").read_bytes())
    identity = Identity(fleet, certificate, Ed25519PrivateKey.generate())
    robot = Robot(Network(gap=None), identity, saved)
    assert robot.changes == [
        ("amr-2", "trusted", "readings"),
        ("stolen", "distrusted", "revoked"),
        ("wasp", "distrusted", "readings"),
    ]
    assert holds(robot.core.save(), saved)
    for label, readings in (("first", 1), ("second", 2)):
        robot.take(subject="newcomer", value=1, encounter=label)
        assert robot.core.table.explain("newcomer").readings == readings


def test_an_authoritys_register_and_revocations_open_whole():
    text = (STORED / "register.json").read_text()
    assert holds(Register.model_validate_json(text).model_dump(), json.loads(text))
    verifier = Verifier(Fleet.load(STORED))
    assert verifier.take_revocations((STORED / "revocations").read_bytes())
    assert verifier.revoked_names == {"stolen"}
