"""A node's topics. Whatever a robot writes ends in its own name, which a broker can enforce."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote

_LEVEL_CHARACTERS_MAX = 64  # A level is also a certificate's common name, which ends there.


@lru_cache(maxsize=1024)
def level(text: str) -> str:
    """A user's text as one level of a topic. Different texts give different levels."""
    quoted = quote(text, safe="")
    if len(quoted) <= _LEVEL_CHARACTERS_MAX:
        return quoted
    return f"{quoted[:31]}={hashlib.sha256(text.encode()).hexdigest()[:32]}"


@dataclass(frozen=True)
class NodeTopics:
    """One fleet's topics. Where a writer is left out, the result is a filter for all writers."""

    run: str

    @property
    def root(self) -> str:
        return f"crowdvet/v1/{self.run}"

    def reports(self, site: str | None, writer: str | None = None) -> str:
        where = "fleet" if site is None else f"site/{level(site)}"
        return f"{self.root}/reports/{where}/{_writer(writer)}"

    @property
    def all_reports(self) -> str:
        return f"{self.root}/reports/#"

    def claims(self, site: str | None, writer: str | None = None) -> str:
        where = "fleet" if site is None else f"site/{level(site)}"
        return f"{self.root}/claims/{where}/{_writer(writer)}"

    def claims_at_any_site(self, writer: str) -> str:
        return f"{self.root}/claims/site/+/{level(writer)}"

    @property
    def all_claims(self) -> str:
        return f"{self.root}/claims/#"

    def replay(self, to: str, writer: str | None = None) -> str:
        return f"{self.root}/replay/{level(to)}/{_writer(writer)}"

    def direct(self, to: str, writer: str | None = None) -> str:
        return f"{self.root}/direct/{level(to)}/{_writer(writer)}"

    def status(self, writer: str | None = None) -> str:
        return f"{self.root}/status/{_writer(writer)}"

    @property
    def revocations(self) -> str:
        return f"{self.root}/revocations"

    @property
    def roll_call(self) -> str:
        return f"{self.root}/roll-call"


def _writer(name: str | None) -> str:
    return "+" if name is None else level(name)
