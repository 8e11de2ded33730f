"""A client of a coordinator's REST API."""

import httpx

from tests.support.waiting import until


class Rest:
    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self._client = httpx.Client(base_url=self.url, trust_env=False, timeout=120, verify=False)

    def request(self, method, path, **options):
        try:
            return self._client.request(method, path, **options)
        except httpx.TransportError as error:
            raise ConnectionError(error) from error

    def get(self, path):
        return self.request("GET", path).raise_for_status().json()

    def post(self, path, token, body=None):
        return self.request("POST", path, json=body, headers={"Authorization": f"Bearer {token}"})

    def robots(self):
        return {robot["id"]: robot for robot in self.get("/robots")}

    def until_status(self, holds, what):
        return until(lambda: holds(status := self.get("/status")) and status, what)

    def until_round(self, holds=lambda result: True, *, after=0):
        """The first finished round past `after` of which `holds` is true, with its vectors."""

        def first():
            rounds = reversed(self.get("/rounds?limit=200")["rounds"])
            return next((r for r in rounds if r["round"] > after and holds(r)), None)

        return self.get(f"/rounds/{until(first, f'a round after {after}')['round']}")
