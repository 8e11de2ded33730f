"""The one exchange over HTTP: a robot shows that it holds a secret, and is given an identity.

Both sides prove the secret with an HMAC over the exact text that they send, so the secret never
crosses the network. The reply's proof also covers the request, and with it the robot's nonce.
"""

import hmac
from typing import Annotated

from pydantic import ConfigDict, Field

from crowdvet.limits import DELAY_STEPS_MAX
from crowdvet.net.envelope import signed_bytes
from crowdvet.net.messages import Count, Frozen, PublicKey, RobotId, RunId
from crowdvet.protocol.rules import Rules

ENROL_KIND = "enrol"
ENROLMENT_PATH = "/enrolments"
ATTACK_CLAIMS_MAX = 32
DEFAULT_ATTACK = "liar"

Proof = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class AttackClaim(Frozen):
    """What an intruder means to do. The coordinator shows the name, and never imports it."""

    # A count inside the pattern would cost every robot 9 MiB, since \w is all of Unicode's letters.
    name: str = Field(pattern=r"^[\w.:-]+$", max_length=100)
    disguised_rounds: int = Field(default=0, ge=0, lt=2**31)
    one_body: bool = False


class Application(Frozen):
    public_key: PublicKey
    nonce: str = Field(min_length=16, max_length=64)
    attacks: list[AttackClaim] = Field(
        default=[], max_length=ATTACK_CLAIMS_MAX, description="An intruder is dealt one of these."
    )


class EnrolmentRequest(Frozen):
    model_config = ConfigDict(defer_build=False)  # FastAPI warns of a body that is built late.

    application: str = Field(max_length=8192, description="An application, as JSON text.")
    signature: str = Field(pattern=r"^[0-9a-f]{128}$", description="By the robot's key.")
    proof: Proof


class NodeTerms(Frozen):
    """What a robot needs to run a node in a simulated fleet."""

    rules: Rules
    fleet_size: int = Field(ge=1)
    sensor: str = Field(description="Names the sensor. Evidence from another one is of no use.")
    loss: float = Field(ge=0, le=1, description="The chance that the radio loses a report.")
    delay: int = Field(ge=0, le=DELAY_STEPS_MAX, description="The most steps that one is late.")


class Welcome(Frozen):
    id: RobotId
    run: RunId
    session: Count = Field(description="Higher at each enrolment of this robot.")
    coordinator_key: PublicKey
    broker: str = Field(description="The broker's URL, without any password.")
    mutual_tls: bool = Field(description="Whether the broker wants `certificate`.")
    certificate: str
    authority: str = Field(description="The certificate of the fleet's authority.")
    attack: str | None = Field(default=None, description="Set if the secret was the intruders'.")
    node: NodeTerms | None = Field(
        default=None, description="Set in a fleet without rounds. `certificate` is then a node's."
    )


class EnrolmentReply(Frozen):
    welcome: str = Field(description="A welcome, as JSON text.")
    proof: Proof


def application_proof(secret: str, application: str) -> str:
    return _proof(secret, signed_bytes(ENROL_KIND, application.encode()))


def welcome_proof(secret: str, request_proof: str, welcome: str) -> str:
    return _proof(secret, signed_bytes("welcome", (request_proof + welcome).encode()))


def _proof(secret: str, content: bytes) -> str:
    return hmac.digest(secret.encode(), content, "sha256").hex()
