"""Serves the dashboard from the package. Its policy lets it load nothing from anywhere else."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_FOLDER = Path(__file__).parent.parent / "dashboard"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    # The modules must all be of one version, so a browser asks before it reuses any.
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
}


class _Files(StaticFiles):
    """The dashboard's files, each served with the same security headers."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        if path.endswith(".js"):
            # Some machines' tables call a script plain text, and a browser then refuses it.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def serve_dashboard(app: FastAPI) -> None:
    files = _Files(directory=_FOLDER)

    @app.get("/", include_in_schema=False)
    async def dashboard(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    app.mount("/dashboard", files)
