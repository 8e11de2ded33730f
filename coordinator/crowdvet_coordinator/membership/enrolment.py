"""Who is let in, and under what id. A robot's nature comes from the secret that it proves."""

import hmac
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus

from cryptography.exceptions import InvalidSignature
from pydantic import ValidationError

from crowdvet.net import enrolment
from crowdvet.net.authority import ROBOT_CERTIFICATE_LIFE
from crowdvet.net.clock import Clock
from crowdvet.net.enrolment import (
    Application,
    AttackClaim,
    EnrolmentReply,
    EnrolmentRequest,
    NodeTerms,
    Welcome,
)
from crowdvet.net.envelope import signed_bytes
from crowdvet.net.identity import public_hex, public_key
from crowdvet.node.identity.certificate import issue
from crowdvet_coordinator.membership.registry import Registry
from crowdvet_coordinator.settings import CoordinatorSettings
from crowdvet_coordinator.storage.keystore import Keystore
from crowdvet_coordinator.storage.store import Identity, Store

ENROLMENTS_PER_S = 20
ENROLMENT_BURST = 512


class EnrolmentError(Exception):
    """A refusal, with the HTTP status to answer with."""

    def __init__(self, status: HTTPStatus, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Enroller:
    """Owns each secret's rate of enrolment. A key keeps its id and its nature for good."""

    def __init__(
        self,
        keystore: Keystore,
        store: Store,
        registry: Registry,
        settings: CoordinatorSettings,
        broker_url: str,
        clock: Clock,
        node_terms: NodeTerms | None = None,
    ) -> None:
        self._node_terms = node_terms
        self._keystore = keystore
        self._store = store
        self._registry = registry
        self._clock = clock
        self._settings = settings
        self._broker_url = broker_url
        # For each secret, when its recent enrolments will have been paid off.
        self._busy_until = {True: 0.0, False: 0.0}

    def enrol(self, request: EnrolmentRequest) -> EnrolmentReply:
        secret = self._proven_secret(request)
        legitimate = secret == self._keystore.fleet_secret
        # Before the rate limit, which whoever overheard one request could otherwise use up.
        if self._store.has_enrolment(request.proof):
            raise EnrolmentError(HTTPStatus.FORBIDDEN, "this request was used before")
        self._limit_rate(legitimate)
        application = _signed_application(request)
        identity = self._identify(application, legitimate)
        if not self._registry.enter(identity, request.proof):
            quota = self._registry.quota(legitimate=legitimate)
            raise EnrolmentError(
                HTTPStatus.TOO_MANY_REQUESTS, f"this secret's quota of {quota} robots is used up"
            )
        welcome = self._welcome(identity).model_dump_json()
        proof = enrolment.welcome_proof(secret, request.proof, welcome)
        return EnrolmentReply(welcome=welcome, proof=proof)

    def _proven_secret(self, request: EnrolmentRequest) -> str:
        for secret in (self._keystore.fleet_secret, self._keystore.intruder_secret):
            expected = enrolment.application_proof(secret, request.application)
            if hmac.compare_digest(expected, request.proof):
                return secret
        raise EnrolmentError(HTTPStatus.FORBIDDEN, "its secret is not one of this fleet's")

    def _limit_rate(self, legitimate: bool) -> None:
        now = self._clock.now()
        busy_until = max(self._busy_until[legitimate], now) + 1 / ENROLMENTS_PER_S
        if busy_until - now > ENROLMENT_BURST / ENROLMENTS_PER_S:
            raise EnrolmentError(
                HTTPStatus.TOO_MANY_REQUESTS, f"past the limit of {ENROLMENTS_PER_S} a second"
            )
        self._busy_until[legitimate] = busy_until

    def _identify(self, application: Application, legitimate: bool) -> Identity:
        if self._registry.is_removed(application.public_key):
            raise EnrolmentError(HTTPStatus.FORBIDDEN, "the operator has removed it")
        known = self._store.identity_with(application.public_key)
        if known is not None and known.legitimate != legitimate:
            raise EnrolmentError(HTTPStatus.FORBIDDEN, "its key enrolled with the other secret")
        if legitimate and application.attacks:
            raise EnrolmentError(HTTPStatus.FORBIDDEN, "an attack needs the intruders' secret")
        claim = None if legitimate else self._choose_attack(application.attacks, known)
        attack = claim.name if claim else None
        identity = known or Identity(self._registry.ids.next_for(attack), application.public_key)
        return replace(
            identity,
            attack=attack,
            disguised_rounds=claim.disguised_rounds if claim else 0,
            one_body=claim.one_body if claim else False,
            rounds_served=identity.rounds_served if identity.attack == attack else 0,
            session=identity.session + 1,
        )

    def _choose_attack(self, claims: Sequence[AttackClaim], known: Identity | None) -> AttackClaim:
        """The attack that the robot had before; else the least used, which deals them in turn."""
        claims = claims or [AttackClaim(name=enrolment.DEFAULT_ATTACK)]
        used = Counter(presence.identity.attack for presence in self._registry)
        shares = Counter(claim.name for claim in claims)
        before = (claim for claim in claims if known and claim.name == known.attack)
        claim = next(before, None) or min(claims, key=lambda c: used[c.name] / shares[c.name])
        if claim.disguised_rounds and not self._settings.disguises:
            raise EnrolmentError(HTTPStatus.FORBIDDEN, "this fleet allows no disguised intruders")
        return claim

    def _welcome(self, identity: Identity) -> Welcome:
        authority, key = self._keystore.authority, public_key(identity.public_key)
        if self._node_terms is None:
            certificate = authority.certify_client(identity.id, key, ROBOT_CERTIFICATE_LIFE)
        else:
            certificate = issue(authority, identity.id, identity.number, key)
        return Welcome(
            id=identity.id,
            run=self._keystore.run,
            session=identity.session,
            coordinator_key=public_hex(self._keystore.key),
            broker=self._broker_url,
            mutual_tls=self._settings.mutual_tls,
            certificate=certificate.decode(),
            authority=authority.pem,
            attack=identity.attack,
            node=self._node_terms,
        )


def _signed_application(request: EnrolmentRequest) -> Application:
    try:
        application = Application.model_validate_json(request.application)
        content = signed_bytes(enrolment.ENROL_KIND, request.application.encode())
        public_key(application.public_key).verify(bytes.fromhex(request.signature), content)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(["application", *map(str, problem["loc"])])
        raise EnrolmentError(HTTPStatus.BAD_REQUEST, f"{where}: {problem['msg']}") from None
    except InvalidSignature:
        raise EnrolmentError(HTTPStatus.FORBIDDEN, "the signature is not by its key") from None
    return application
