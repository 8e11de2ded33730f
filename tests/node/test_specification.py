"""A peer that follows "Nodes" in docs/protocol.md, and uses none of crowdvet's code."""

import base64
import hashlib
import json
from urllib.parse import quote, unquote

import jsonschema
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from tests.node.processes import certify
from tests.support.needs import ROOT
from tests.support.waiting import until

NAME = "ünï/" * 20


def frame(kind, body):
    name = f"application/vnd.crowdvet.{kind}.v1+json".encode()
    return b"DSSEv1 %d %b %d %b" % (len(name), name, len(body), body)


def in_topic(text):
    plain = quote(text, safe="")
    digest = hashlib.sha256(text.encode()).hexdigest()
    return plain if len(plain) <= 64 else f"{plain[:31]}={digest[:32]}"


def opened(payload, authority):
    header, body = payload.split(b"\n", 1)
    kind, signature = header.decode().split(" ")
    message = json.loads(body)
    jsonschema.validate(message, json.loads((ROOT / f"docs/schemas/{kind}.json").read_text()))
    certificate = x509.load_der_x509_certificate(base64.b64decode(message["certificate"]))
    certificate.verify_directly_issued_by(authority)
    certificate.public_key().verify(base64.b64decode(signature), frame(kind, body))
    [uri] = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return message | {"kind": kind, "sender": unquote(uri.value.split(":")[5])}


def test_a_peer_written_from_the_manual_hears_and_is_heard(fleet):
    home = certify(fleet.folder, NAME)
    key = serialization.load_pem_private_key((home / "robot.key").read_bytes(), None)
    own, authority = (
        x509.load_pem_x509_certificate((home / file).read_bytes())
        for file in ("robot.crt", "authority.crt")
    )
    run = hashlib.sha256(authority.public_key().public_bytes_raw()).hexdigest()[:16]
    root, level = f"crowdvet/v1/{run}", in_topic(NAME)
    peer = fleet.client(f"{root}/reports/fleet/+", f"{root}/direct/{level}/+", f"{root}/status/+")

    def heard(wanted):
        messages = (opened(payload, authority) for _, payload in peer.messages[:])
        return next(filter(wanted, messages), None)

    me = fleet.node("me", "--insiders", 0)
    me.read(NAME, 1)
    hello = until(lambda: heard(lambda message: "challenge" in message), "a challenge")
    body = {
        "run": run,
        "certificate": base64.b64encode(own.public_bytes(serialization.Encoding.DER)).decode(),
        "session": "0123456789abcdef",
        "sequence": 1,
        "uptime": 0.5,
        "answers": [hello["challenge"]],
        "challenge": "f" * 16,
        "opinions": {"x": 1},
        "a field of a later version": 1,
    }
    text = json.dumps(body).encode()
    signature = base64.b64encode(key.sign(frame("opinions", text)))
    me.expect(NAME, "trusted")
    peer.publish((f"{root}/direct/me/{level}", b"opinions %b\n%b" % (signature, text)))
    me.expect("x", "distrusted")
    answer = until(lambda: heard(lambda m: m.get("answers") == ["f" * 16]), "an answer")
    assert (answer["sender"], answer["opinions"]) == ("me", {NAME: 5})
    me.kill()
    will = until(lambda: heard(lambda message: message["kind"] == "goodbye"), "the will")
    assert (will["session"], will["leaving"]) == (hello["session"], False)
