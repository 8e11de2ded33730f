"""Writes docs/schemas from the models: a JSON Schema for each message, and signature vectors."""

import json
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from crowdvet.net import enrolment, messages
from crowdvet.net.envelope import seal, signed_bytes
from crowdvet.net.identity import public_hex
from crowdvet.node import inputs
from crowdvet.node import messages as node
from crowdvet.node.position.messages import Claims, Lookup, Recorded

FOLDER = Path(__file__).parent / "schemas"
MODELS = {
    "application": enrolment.Application,
    "enrolment-request": enrolment.EnrolmentRequest,
    "enrolment-reply": enrolment.EnrolmentReply,
    "welcome": enrolment.Welcome,
    **{model.kind: model for model in messages.ToRobot.__subclasses__()},
    **{model.kind: model for model in messages.FromRobot.__subclasses__()},
    **{model.kind: model for model in (node.Opinions, node.Status, node.Goodbye, node.Revocations)},
    **{model.kind: model for model in (Claims, Lookup, Recorded)},
    "node-input": inputs.InputLine,
}


def vectors():
    key, secret = Ed25519PrivateKey.from_private_bytes(bytes(range(32))), "an example secret"
    report = messages.Report(
        run="0123456789abcdef", sender="r2", round=1, step=301, site=4, vector="1101"
    )
    envelope = seal(report, key)
    application = f'{{"public_key":"{public_hex(key)}","nonce":"0000000000000000"}}'
    proof, welcome = enrolment.application_proof(secret, application), '{"id":"r2"}'
    return {
        "private_key": key.private_bytes_raw().hex(),
        "public_key": public_hex(key),
        "report": {
            "signed_bytes": signed_bytes("report", envelope.partition(b"\n")[2]).decode(),
            "envelope": envelope.decode(),
        },
        "enrolment": {
            "secret": secret,
            "application": application,
            "signature": key.sign(signed_bytes("enrol", application.encode())).hex(),
            "proof": proof,
            "welcome": welcome,
            "welcome_proof": enrolment.welcome_proof(secret, proof, welcome),
        },
    }


def documents():
    schemas = {f"{name}.json": model.model_json_schema() for name, model in MODELS.items()}
    return schemas | {"test-vectors.json": vectors()}


if __name__ == "__main__":
    for name, document in documents().items():
        (FOLDER / name).write_text(json.dumps(document, indent=2) + "\n")
