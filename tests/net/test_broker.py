"""A broker's URL, and what a user is told of each mistake in it or in its TLS."""

import asyncio
import ssl
import subprocess
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdvet.errors import InputError
from crowdvet.net.broker import parse_broker, parse_fleet_broker
from crowdvet.net.link import Timing, probe
from crowdvet.net.mqtt.client import connect
from tests.support.needs import program
from tests.support.processes import Mosquitto
from tests.support.waiting import eventually


def test_a_brokers_url_is_shown_without_its_password():
    broker = parse_broker("mqtt://fleet:p%40ss@127.0.0.1")
    assert (broker.username, broker.password) == ("fleet", "p@ss")
    assert broker.url == "mqtt://127.0.0.1:1883"
    assert "p@ss" not in repr(broker)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "http://u:secret@h",
        "mqtt://u:secret@h:x",
        "mqtt://",
        "h:1",
        "mqtt://h:0",
        "mqtt://u:1#secret",
        "mqtt://h?secret",
        "mqtt://h/secret",
        "mqtt://:secret@h",
        "mqtt://u:secret%ff@h",
        "mqtt://u:secret@h..i",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="should be mqtt://") as refusal:
        parse_broker(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("password", ["a#b", "1883#b", "a?b", "12/b", "a@b", "a:b", "[a]", "5%"])
def test_a_password_needs_no_escaping(password):
    broker = parse_broker(f"mqtt://fleet:{password}@[::1]:1884/")
    assert (broker.username, broker.password) == ("fleet", password)
    assert broker.url == "mqtt://[::1]:1884"


@given(user=st.text(min_size=1), password=st.text(min_size=1))
def test_any_escaped_user_and_password_come_back(user, password):
    broker = parse_broker(f"mqtt://{quote(user)}:{quote(password)}@Example.org")
    assert (broker.host, broker.username, broker.password) == ("example.org", user, password)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Certificates made the way mosquitto-tls(7) describes: with no key usage and no SAN."""
    folder = tmp_path_factory.mktemp("keys")

    def openssl(line):
        subprocess.run(
            [program("openssl"), *line.split()], cwd=folder, check=True, capture_output=True
        )

    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for name in ("ca", "other-ca"):
        openssl(
            f"req -new -x509 -extensions v3_ca {new_key} -subj /CN={name} "
            f"-keyout {name}.key -out {name}.crt"
        )
    for name, authority in [("server", "ca"), ("client", "ca"), ("stranger", "other-ca")]:
        openssl(f"req -new {new_key} -subj /CN=localhost -keyout {name}.key -out {name}.csr")
        openssl(
            f"x509 -req -in {name}.csr -CA {authority}.crt -CAkey {authority}.key "
            f"-CAcreateserial -out {name}.crt"
        )
    return folder


def tls_broker(folder, keys, *lines):
    files = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
    lines = ["allow_anonymous true", *(f"{k} {keys / name}" for k, name in files.items()), *lines]
    return Mosquitto(folder, lines)


async def test_a_given_authority_is_accepted_where_python_is_strict(tmp_path, keys, monkeypatch):
    default = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with tls_broker(tmp_path, keys) as broker:
        url = f"mqtts://localhost:{broker.port}"
        assert await probe(parse_broker(url, keys / "ca.crt")) is None
    assert parse_broker(url).tls.verify_flags & ssl.VERIFY_X509_STRICT


@pytest.mark.parametrize(
    ("address", "authority", "cause"),
    [
        ("mqtt://localhost", None, "use mqtts://"),
        ("mqtts://localhost", None, "--broker-ca"),
        ("mqtts://localhost", "other-ca.crt", "--broker-ca"),
        ("mqtts://127.0.0.1", "ca.crt", "not valid for '127.0.0.1'"),
        ("mqtts://localhost", "ca.crt", "requires a client certificate"),
    ],
)
async def test_a_tls_mistake_is_named(tmp_path, keys, address, authority, cause):
    with tls_broker(tmp_path, keys, "require_certificate true") as broker:
        where = parse_broker(f"{address}:{broker.port}", authority and keys / authority)
        assert cause in await probe(where)


async def test_messages_of_many_tls_records_arrive_whole(tmp_path, keys):
    payloads, received = [bytes([number]) * 4 * 2**20 for number in range(2)] + [b"last"], []
    with tls_broker(tmp_path, keys) as broker:
        target = parse_broker(f"mqtts://localhost:{broker.port}", keys / "ca.crt")
        async with connect(
            target, lambda _, got: received.append(got), will=None, timeout_s=30, keepalive_s=60
        ) as client:
            await client.subscribe(["t"])
            broker.freeze()
            publishing = asyncio.gather(*(client.publish("t", payload) for payload in payloads))
            await asyncio.sleep(0)
            assert not publishing.done()
            broker.thaw()
            await publishing
            await eventually(lambda: len(received) == len(payloads), "the messages")
    assert received == payloads


async def test_a_refused_client_certificate_is_named(tmp_path, keys):
    def as_client(name):
        own = keys / f"{name}.crt", keys / f"{name}.key"
        return parse_broker(url, keys / "ca.crt", *own)

    with tls_broker(tmp_path, keys, "require_certificate true") as broker:
        url = f"mqtts://localhost:{broker.port}"
        assert await probe(as_client("client")) is None
        assert "refused this client's certificate" in await probe(as_client("stranger"))


async def test_tls_to_a_plain_port_is_named(broker):
    assert "use mqtt://" in await probe(parse_broker(f"mqtts://127.0.0.1:{broker.port}"))


async def test_a_tls_handshake_that_gets_no_answer_is_named():
    held = []
    async with await asyncio.start_server(lambda *ends: held.append(ends), "127.0.0.1") as server:
        port = server.sockets[0].getsockname()[1]
        fault = await probe(parse_broker(f"mqtts://127.0.0.1:{port}"), Timing(call_s=1))
        held[0][1].close()
    assert "TLS handshake" in fault


async def test_a_refused_login_is_named(tmp_path):
    with Mosquitto(tmp_path, ["allow_anonymous false"]) as broker:
        assert "Not authorized" in await probe(parse_broker(broker.url))


def test_unusable_tls_files_are_named(keys):
    with pytest.raises(InputError, match=r"ca\.key as an authority"):
        parse_broker("mqtts://h", keys / "ca.key")
    with pytest.raises(InputError, match="needs an mqtts://"):
        parse_broker("mqtt://h", keys / "ca.crt")
    own = keys / "client.crt", keys / "client.key"
    with pytest.raises(InputError, match="needs an mqtts://"):
        parse_fleet_broker("mqtt://h", (keys / "ca.crt").read_text(), *own)
    with pytest.raises(InputError, match=r"client\.crt with the key .*server\.key"):
        parse_fleet_broker("mqtts://h", (keys / "ca.crt").read_text(), own[0], keys / "server.key")


async def test_a_client_certificate_and_its_key_may_be_two_files_or_one(tmp_path, keys):
    certificate, key, both = keys / "client.crt", keys / "client.key", tmp_path / "both.pem"
    both.write_bytes(certificate.read_bytes() + key.read_bytes())
    with tls_broker(tmp_path, keys, "require_certificate true") as broker:
        url = f"mqtts://localhost:{broker.port}"
        assert await probe(parse_broker(url, keys / "ca.crt", certificate, key)) is None
        assert await probe(parse_broker(url, keys / "ca.crt", both)) is None
        fault = await probe(parse_broker(url, keys / "other-ca.crt", both))
    assert "another authority signed it" in fault


def test_an_unusable_client_key_is_named(tmp_path, keys):
    locked = tmp_path / "locked.key"
    line = ["pkey", "-aes128", "-passout", "pass:word", "-in", keys / "client.key", "-out", locked]
    subprocess.run([program("openssl"), *line], check=True)
    for certificate, key, cause in [
        (keys / "client.crt", locked, "the key is encrypted"),
        (keys / "client.crt", keys / "server.key", "do not belong together"),
        (keys / "client.crt", None, "both must be there"),
        (keys / "client.crt", tmp_path / "absent", "No such file"),
        (None, keys / "client.key", "needs its client certificate"),
    ]:
        with pytest.raises(InputError, match=cause):
            parse_broker("mqtts://h", None, certificate, key)
