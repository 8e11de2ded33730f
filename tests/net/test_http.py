"""Calls to the REST API, against a small server on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from crowdvet.errors import InputError
from crowdvet.net import http
from crowdvet.net.http import RefusedError, UnreachableError, call
from tests.support.waiting import free_port


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = [self.headers[name] for name in ("Content-Type", "Authorization")]
        self.server.seen = (self.command, self.path, body, *headers)
        status, content = self.server.reply
        self.send_response(status)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET  # noqa: N815

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.reply = f"http://127.0.0.1:{server.server_port}", (200, b"[1]")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_it_gets_or_posts_under_the_urls_own_path(server):
    assert call(server.url.removeprefix("http://"), "/status") == [1]
    assert server.seen == ("GET", "/status", b"", "application/json", None)
    assert call(f"{server.url}/fleet/", "/inject", "{}", token="t") == [1]
    assert server.seen == ("POST", "/fleet/inject", b"{}", "application/json", "Bearer t")


@pytest.mark.parametrize(
    ("status", "content", "text"),
    [(403, b'{"detail": "no"}', "no"), (404, b"[]", "Not Found"), (300, b"{}", "Multiple Choices")],
)
def test_a_refusal_or_a_redirect_keeps_its_status_and_reason(server, status, content, text):
    server.reply = status, content
    with pytest.raises(RefusedError) as refusal:
        call(server.url, "/")
    assert (refusal.value.status, str(refusal.value)) == (status, text)


@pytest.mark.parametrize("content", [b"<html>", b"[" + b"1," * 10 + b"1]"])
def test_a_reply_that_is_not_json_or_too_long_is_no_coordinators(server, content, monkeypatch):
    monkeypatch.setattr(http, "REPLY_BYTES_MAX", 20)
    server.reply = 200, content
    with pytest.raises(UnreachableError, match="is not a coordinator"):
        call(server.url, "/")


def test_a_closed_or_silent_port_is_named():
    with pytest.raises(UnreachableError, match=r"Connection refused$"):
        call(f"127.0.0.1:{free_port()}", "/")
    idle = HTTPServer(("127.0.0.1", 0), Handler)
    with idle, pytest.raises(UnreachableError, match="timed out"):
        call(f"127.0.0.1:{idle.server_port}", "/", timeout_s=0.05)


@pytest.mark.parametrize("url", ["", "ftp://127.0.0.1", "http://127.0.0.1:x", "http://"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError, match="should be http://"):
        call(url, "/")
