"""Calls to the coordinator's REST API."""

import http.client
import json
from typing import Any
from urllib.parse import urlsplit

from crowdvet.errors import FleetError, InputError

REPLY_BYTES_MAX = 4 * 1024 * 1024


class UnreachableError(FleetError):
    """Nothing that could be a coordinator answered."""


class RefusedError(FleetError):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def call(
    url: str,
    path: str,
    body: str | None = None,
    *,
    method: str | None = None,
    token: str | None = None,
    timeout_s: float = 5,
) -> Any:
    """By default GET, or POST if there is a body. No proxy is used and no redirect followed."""
    connection, prefix = _connection_to(url, timeout_s)
    headers = {"Content-Type": "application/json"}
    if token is not None:
        headers["Authorization"] = f"Bearer {token}"
    try:
        content = None if body is None else body.encode()
        connection.request(
            method or ("GET" if body is None else "POST"), prefix + path, content, headers
        )
        response = connection.getresponse()
        document = json.loads(response.read(REPLY_BYTES_MAX))
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "strerror", None) or error
        raise UnreachableError(f"no coordinator answers at {url}: {cause}") from None
    except (ValueError, RecursionError):
        raise UnreachableError(f"what answers at {url} is not a coordinator") from None
    finally:
        connection.close()
    if response.status >= 300:
        detail = document.get("detail") if isinstance(document, dict) else None
        raise RefusedError(response.status, str(detail or response.reason))
    return document


def _connection_to(url: str, timeout_s: float) -> tuple[http.client.HTTPConnection, str]:
    kinds = {"http": http.client.HTTPConnection, "https": http.client.HTTPSConnection}
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if not parts.hostname:
            raise ValueError
        connection = kinds[parts.scheme](parts.hostname, parts.port, timeout=timeout_s)
    except (ValueError, KeyError, http.client.InvalidURL):
        raise InputError(f"the coordinator's URL should be http://host:port, not {url!r}") from None
    return connection, parts.path.rstrip("/")
