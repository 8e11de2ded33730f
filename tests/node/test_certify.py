import shutil
import ssl
from datetime import timedelta

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from crowdvet.errors import FleetError, InputError
from crowdvet.net.envelope import by_kind
from crowdvet.node.identity.certificate import Fleet, Identity
from crowdvet.node.identity.verifier import Verifier
from crowdvet.node.messages import Opinions
from crowdvet.node.topics import level
from crowdvet_cli.command_list import build_app
from tests.support.needs import ROOT
from tests.support.processes import Mosquitto
from tests.support.waiting import free_port, until

NAMES = [
    "amr 7",
    "../up",
    "..",
    "a/b",
    "+",
    "#",
    "$SYS",
    "机器人" * 60,
    "100%",
    "@authority",
    "[red]",
]


@pytest.fixture
def certify(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, authority="authority", out="identities"):
        options = ["--authority", authority, "--out", out]
        words = ["certify", *options, *map(str, arguments)]
        return CliRunner().invoke(build_app("certify"), words, catch_exceptions=False).output

    return run


def verifier_of(folder):
    verifier = Verifier(Fleet.load(folder / "authority"))
    verifier.take_revocations((folder / "authority/revocations").read_bytes())
    return verifier


def test_names_stay_text_in_paths_and_certificates(certify, tmp_path):
    certify(*NAMES)
    assert {path.name for path in tmp_path.iterdir()} == {"authority", "identities"}
    identities = [Identity.load(folder) for folder in (tmp_path / "identities").iterdir()]
    assert {one.name: one.certificate.ordinal for one in identities} == {
        name: ordinal for ordinal, name in enumerate(NAMES, 1)
    }
    assert (tmp_path / "identities/amr 7/robot.key").stat().st_mode & 0o077 == 0
    assert not list((tmp_path / "identities").rglob("authority.key"))


@given(st.lists(st.text(min_size=1, max_size=200), min_size=2, max_size=2, unique=True))
def test_any_text_is_one_level_of_a_topic(texts):
    first, second = (level("x" * 30 + text) for text in texts)
    assert first != second
    assert len(first) <= 64 and first.isascii() and not set(first) & set("/+#$@\0 ")


def test_certifying_again_keeps_what_there_is(certify, tmp_path):
    certify("a")
    before = Identity.load(tmp_path / "identities/a").certificate
    assert "a: kept" in certify("a", "b")
    assert Identity.load(tmp_path / "identities/a").certificate == before
    assert "earlier key that is still valid" in certify("a", out="elsewhere")


def test_a_signed_request_and_its_renewal_never_see_the_private_key(certify, tmp_path):
    certify("a", "--request", authority="none", out="robot")
    certify("a", "--sign", "robot/a/robot.csr", "--days", 10)
    expiries = []
    for _ in range(2):
        assert not list((tmp_path / "identities").rglob("*.key"))
        shutil.copytree(tmp_path / "identities", tmp_path / "robot", dirs_exist_ok=True)
        expiries.append(Identity.load(tmp_path / "robot/a").certificate.expires)
        shutil.rmtree(tmp_path / "identities")
        certify("a", "--renew")
    assert expiries[1] - expiries[0] == pytest.approx(timedelta(days=355).total_seconds(), abs=60)
    assert not (tmp_path / "none").exists()


def test_revoking_and_replacing(certify, tmp_path):
    certify("a", "b")
    old = Identity.load(tmp_path / "identities/a").certificate
    assert "no node knows of this yet" in certify("a", "--revoke")
    assert verifier_of(tmp_path).revoked_names == {"a"}
    assert certify().splitlines()[0] == "a: revoked"
    for action in ([], ["--renew"]):
        with pytest.raises(InputError, match="'a' is revoked"):
            certify("a", *action)
    certify("a", "--replace")
    new, verifier = Identity.load(tmp_path / "identities/a").certificate, verifier_of(tmp_path)
    assert (verifier.is_revoked(old), verifier.is_revoked(new), new.ordinal) == (True, False, 1)


def test_a_revocation_is_kept_when_the_broker_is_down(certify, tmp_path):
    certify("a")
    with pytest.raises(FleetError, match="saved, but not published"):
        certify("a", "--revoke", "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert verifier_of(tmp_path).revoked_names == {"a"}


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["new", ""], {}, "1 to 200 characters"),
        (["new", "a\n"], {}, "no control character"),
        (["new", "a%2Fb"], {}, "holds the identity of 'a/b'"),
        (["a/b", "nobody", "--revoke"], {}, "no robot called 'nobody'"),
        (["a/b", "--revoke"], {"authority": "typo"}, "holds no authority"),
        (["a/b", "--renew", "--revoke"], {}, "choose one of"),
        (["new"], {"authority": "identities/a%2Fb"}, "but not authority.key"),
        (["new", "--sign", "authority/authority.crt"], {}, "no certificate request"),
        (["new", "--sign", "identities/a%2Fb/robot.csr"], {}, "a request for 'a%2Fb'"),
    ],
)
def test_a_mistake_changes_nothing(certify, tmp_path, arguments, options, cause):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    certify("a/b")
    certify("a/b", "--request")
    before = files()
    with pytest.raises(InputError, match=cause):
        certify(*arguments, **options)
    assert files() == before


@pytest.mark.parametrize(
    ("file", "source", "cause"),
    [
        ("robot.key", "identities/b", "certifies another key"),
        ("robot.crt", "others/a", "no robot's certificate from the authority"),
        ("authority.crt", "others/a", "no robot's certificate from the authority"),
    ],
)
def test_an_identity_of_mixed_files_is_refused(certify, tmp_path, file, source, cause):
    certify("a", "b")
    certify("a", authority="other", out="others")
    shutil.copy(tmp_path / source / file, tmp_path / "identities/a")
    with pytest.raises(InputError, match=cause):
        Identity.load(tmp_path / "identities/a")


def test_tls_can_work_on_a_robot_that_boots_in_1970(certify, tmp_path):
    certify("a", "--broker-host", "broker")
    files = list(tmp_path.rglob("*.crt"))
    starts = {x509.load_pem_x509_certificate(f.read_bytes()).not_valid_before_utc for f in files}
    assert (len(files), {start.timestamp() for start in starts}) == (5, {0})


def secured_broker(folder):
    """As broker_config/nodes.conf has it. Its `port` is the monitor's."""
    keys, tls_port = folder / "identities/broker", free_port()
    for name in ("nodes.acl", "monitor.acl"):
        shutil.copy(ROOT / "broker_config" / name, keys)
    broker = Mosquitto(folder / "secured")
    config = (ROOT / "broker_config/nodes.conf").read_text()
    config = config.replace("/etc/mosquitto/crowdvet", str(keys))
    config = config.replace("listener 8883", f"listener {tls_port} 127.0.0.1")
    config = config.replace("listener 1883", f"listener {broker.port}")
    file = folder / "secured/mosquitto.conf"
    file.write_text(config + file.read_text().splitlines()[0] + "\n")
    broker.url, broker.tls_port = f"mqtts://127.0.0.1:{tls_port}", tls_port
    return broker


def test_the_same_certificates_work_for_mutual_tls(certify, unlinked, tmp_path):
    odd = "robot/#1 é"
    certify("me", "a", odd, "crook", "--broker-host", "127.0.0.1")
    broker = unlinked.broker = secured_broker(tmp_path).start()
    monitor = unlinked.client("crowdvet/#")
    me, a, b = (unlinked.node(name) for name in ("me", "a", odd))
    for name, witness in (("a", a), (odd, b)):
        me.read(name, 1)
        witness.read("x", 0)
    me.expect("x", "distrusted")
    topic = unlinked.topics.reports(None, odd)
    report = until(lambda: dict(monitor.messages).get(topic), "the monitor to hear a report")
    assert verifier_of(tmp_path).open(topic, report, by_kind(Opinions))[0].name == odd

    # Neither a robot nor the monitor's door can write under another's name.
    home = tmp_path / "identities/crook"
    tls = ssl.create_default_context(cafile=home / "authority.crt")
    tls.load_cert_chain(home / "robot.crt", home / "robot.key")
    own = unlinked.topics.reports(None, "crook")
    monitor.publish((topic, b"framed"))
    crook = unlinked.client(port=broker.tls_port, tls=tls)
    crook.publish((topic, b"framed"), (unlinked.topics.revocations, b"framed"), (own, b"own"))
    until(lambda: (own, b"own") in monitor.messages, "the crook's own message")
    assert b"framed" not in [payload for _, payload in monitor.messages]

    certify("a", "--revoke", "--broker", broker.url)
    me.expect("a", "distrusted")
    shutil.copy(tmp_path / "authority/revoked.crl", tmp_path / "identities/broker")
    broker.kill()
    for node in (me, a):
        node.expect_connected(False)
    broker.start()
    me.expect_connected()
    until(lambda: "certificate verify failed" in broker.output, "the broker to refuse it")
    assert not a.connected
