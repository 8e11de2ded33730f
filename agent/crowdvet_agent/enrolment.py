"""The robot's side of enrolment."""

import asyncio
import hmac
import logging
import secrets
from collections.abc import Awaitable, Callable, Sequence

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import ValidationError

from crowdvet.errors import FleetError, InputError
from crowdvet.net import enrolment
from crowdvet.net.clock import Clock
from crowdvet.net.enrolment import Application, AttackClaim, EnrolmentRequest, Welcome
from crowdvet.net.envelope import signed_bytes
from crowdvet.net.http import RefusedError, UnreachableError, call
from crowdvet.net.identity import public_hex

log = logging.getLogger(__name__)

RETRY_S = 0.5
RETRY_WHEN_FULL_S = 3.0
_TOO_MANY = 429


Post = Callable[[str, EnrolmentRequest], Awaitable[object]]
"""Sends a request to the coordinator at a URL, and returns its reply."""


async def post_over_http(url: str, request: EnrolmentRequest) -> object:
    return await asyncio.to_thread(call, url, enrolment.ENROLMENT_PATH, request.model_dump_json())


def apply(key: Ed25519PrivateKey, secret: str, attacks: Sequence[AttackClaim]) -> EnrolmentRequest:
    application = Application(
        public_key=public_hex(key), nonce=secrets.token_hex(16), attacks=list(attacks)
    ).model_dump_json()
    return EnrolmentRequest(
        application=application,
        signature=key.sign(signed_bytes(enrolment.ENROL_KIND, application.encode())).hex(),
        proof=enrolment.application_proof(secret, application),
    )


async def enrol(
    url: str,
    key: Ed25519PrivateKey,
    secret: str,
    attacks: Sequence[AttackClaim],
    post: Post,
    clock: Clock,
) -> Welcome:
    """Keep trying while the coordinator is away or full. A refusal is final."""
    complained = False
    while True:
        request = apply(key, secret, attacks)
        try:
            reply = await post(url, request)
        except (UnreachableError, RefusedError) as error:
            refused = isinstance(error, RefusedError)
            if isinstance(error, RefusedError) and error.status < 500 and error.status != _TOO_MANY:
                raise InputError(f"the coordinator refused this robot: {error}") from None
            if not complained:
                log.warning("%s; waiting", error)
                complained = True
            await clock.sleep(RETRY_WHEN_FULL_S if refused else RETRY_S)
        else:
            return _genuine_welcome(url, reply, request, secret, attacks)


def _genuine_welcome(
    url: str, reply: object, request: EnrolmentRequest, secret: str, attacks: Sequence[AttackClaim]
) -> Welcome:
    impostor = FleetError(
        f"what answers at {url} did not prove that it is this fleet's coordinator"
    )
    try:
        proven = enrolment.EnrolmentReply.model_validate(reply)
        expected = enrolment.welcome_proof(secret, request.proof, proven.welcome)
        if not hmac.compare_digest(proven.proof, expected):
            raise impostor
        welcome = Welcome.model_validate_json(proven.welcome)
    except (ValidationError, UnicodeError):
        raise impostor from None
    # The name is about to be imported, so it must be one that this robot's user typed.
    offered: list[str | None] = [claim.name for claim in attacks]
    if welcome.attack not in (offered or [None, enrolment.DEFAULT_ATTACK]):
        raise impostor
    return welcome
