import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from crowdvet.net import messages
from crowdvet.net.envelope import RejectedError, by_kind, seal, seal_bytes, unwrap

KEY = Ed25519PrivateKey.from_private_bytes(bytes(32))
KINDS = by_kind(*messages.ToRobot.__subclasses__(), *messages.FromRobot.__subclasses__())
REPORT = messages.Report(run="0" * 16, sender="r1", round=1, step=2, site=3, vector="10?")
SEALED = seal(REPORT, KEY)


def opened(payload):
    try:
        envelope = unwrap(payload, 4096)
        envelope.verify(KEY.public_key())
        return envelope.parse(KINDS)
    except RejectedError as rejection:
        return rejection.reason


def test_a_sealed_message_opens():
    assert opened(SEALED) == REPORT


def test_the_signature_covers_the_kind_and_the_exact_bytes():
    assert opened(SEALED.replace(b"report", b"answer", 1)) == "forged"
    assert opened(SEALED + b" ") == "forged"
    assert opened(seal(REPORT, Ed25519PrivateKey.generate())) == "forged"


def test_a_field_from_a_later_version_is_ignored():
    body = REPORT.model_dump_json()[:-1] + ',"colour":"red"}'
    assert opened(seal_bytes("report", body.encode(), KEY)) == REPORT


@pytest.mark.parametrize("body", [b"", b"\xff\xfe", b"[" * 3000, b"null", b'{"step":NaN}', b"{}"])
def test_well_signed_junk_is_malformed(body):
    assert opened(seal_bytes("report", body, KEY)) == "malformed"


def test_size_is_checked_first():
    assert opened(b"\0" * 4097) == "oversized"


@given(st.binary(max_size=300))
def test_no_bytes_open(payload):
    assert opened(payload) in ("malformed", "forged")


@given(st.integers(0, len(SEALED) - 1), st.binary(max_size=3), st.integers(0, 3))
def test_no_edit_makes_another_message(place, new, cut):
    assert opened(SEALED[:place] + new + SEALED[place + cut :]) in (REPORT, "malformed", "forged")


JSON_TEXT = st.recursive(
    st.sampled_from(['"r1"', '"10?"', f'"{"0" * 16}"', "1", "-1", "1e999", "9" * 40, "null"])
    | st.sampled_from(["true", "0.5", "NaN", '"\\ud800"', '"dcv"', '""']),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{','.join(items)}]")
        | st.tuples(st.sampled_from(["r1", "window", "protocol", "epsilon"]), inner).map(
            lambda pair: f'{{"{pair[0]}":{pair[1]}}}'
        )
    ),
    max_leaves=6,
)


@pytest.mark.parametrize("model", KINDS.values())
@given(data=st.data())
def test_no_field_crashes_a_parser(model, data):
    plausible = {"run": f'"{"0" * 16}"', "to": '"r1"', "sender": '"r1"', "round": "1", "step": "1"}
    fields = plausible | data.draw(
        st.dictionaries(st.sampled_from([*model.model_fields]), JSON_TEXT)
    )
    body = ",".join(f'"{name}":{value}' for name, value in fields.items())
    found = opened(seal_bytes(model.kind, f"{{{body}}}".encode(), KEY))
    assert found == "malformed" or opened(seal(found, KEY)) == found
