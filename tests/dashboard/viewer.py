"""The dashboard in a browser, read as a person would read it: by its words and its pixels."""

import csv
import io
import re
from typing import NamedTuple

from playwright.sync_api import Error, expect

from tests.support.waiting import TIMEOUT_S

VERBS = {"1": "trusts", "0": "distrusts", "?": "is undecided on"}
FILLS = {"1": "trusted-soft", "0": "distrusted", "?": "blank"}

NETWORK_CHANGED = "net::ERR_NETWORK_CHANGED"
"""Chromium drops its waiting requests when a container starts, as in a test beside this one."""

_PAINTED = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"

_COLOUR_NAMES = """
    const style = getComputedStyle(document.documentElement);
    const hex = (pixel) => "#" + [...pixel].map((v) => v.toString(16).padStart(2, "0")).join("");
    const nameOf = (pixel, names) =>
        names.find((name) => style.getPropertyValue(`--${name}`) + "ff" === hex(pixel));
    const pixelsOf = (canvas) => {
        const ctx = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        ctx.drawImage(canvas, 0, 0);
        return ctx;
    };
"""

_CELL_AT_CURSOR = f"""async () => {{
    await ({_PAINTED})();
    {_COLOUR_NAMES}
    const canvas = document.getElementById("cells");
    const ctx = pixelsOf(canvas);
    const cursor = document.getElementById("cursor");
    const colourAt = (across, down) => nameOf(
        ctx.getImageData(
            cursor.offsetLeft + across * cursor.offsetWidth,
            cursor.offsetTop + down * cursor.offsetHeight, 1, 1).data,
        ["trusted-soft", "trusted", "distrusted", "blank", "ink"]);
    const said = document.getElementById("matrix-readout").textContent;
    return [said, colourAt(0.2, 0.8), colourAt(0.17, 0.17), colourAt(0.5, 0.03) === "ink"];
}}"""

_MAP_PIXELS = f"""async (name) => {{
    await ({_PAINTED})();
    {_COLOUR_NAMES}
    const canvas = document.getElementById("robot-layer");
    const {{ data, width }} = pixelsOf(canvas).getImageData(0, 0, canvas.width, canvas.height);
    const found = [];
    for (let at = 0; at < data.length / 4; at++) {{
        if (data[4 * at + 3] && nameOf(data.subarray(4 * at, 4 * at + 4), [name])) {{
            found.push({{ x: at % width, y: Math.floor(at / width) }});
        }}
    }}
    return {{ count: found.length, first: found[0] }};
}}"""


class Cell(NamedTuple):
    said: str
    fill: str
    corner: str
    framed: bool


class Viewer:
    def __init__(self, browser, url, **options):
        options.setdefault("viewport", {"width": 1440, "height": 860})
        self.page = browser.new_context(**options).new_page()
        self.page.set_default_timeout(1000 * TIMEOUT_S / 2)
        self.excused = [NETWORK_CHANGED]
        """What the browser itself logs of a request that the test means to fail."""
        self.requests = []
        self._url = url
        self._errors = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self._errors.append(str(error)))
        self.page.on("dialog", lambda dialog: self._errors.append(f"dialog: {dialog.message}"))
        self.page.on(
            "console", lambda line: line.type == "error" and self._errors.append(line.text)
        )

    def open(self, token=None):
        address = f"{self._url}/#token={token}" if token else self._url
        while True:
            errors = len(self._errors)
            try:
                self.page.goto(address)
            except Error as error:
                if NETWORK_CHANGED not in str(error):
                    raise
                self._errors.append(str(error))
            if not any(NETWORK_CHANGED in text for text in self._errors[errors:]):
                return
            self.page.goto("about:blank")

    def assert_clean(self):
        assert [text for text in self._errors if not any(e in text for e in self.excused)] == []
        assert [url for url in self.requests if not url.startswith(f"{self._url}/")] == []

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def sees(self, selector, text):
        expect(self[selector]).to_contain_text(text)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def robot(self, robot):
        return self[f"#roster [data-key={robot}]"]

    def map_pixels(self, colour):
        """How many of the robots' pixels have this colour of the theme, and where the first is."""
        return self.page.evaluate(_MAP_PIXELS, colour)

    def walk_matrix(self, rows, columns):
        """Go over every cell with the arrow keys. Yields each pair but a robot with itself."""
        keys = self.page.keyboard
        self["#matrix"].focus()
        for _ in range(max(rows, columns) // 10 + 1):
            keys.press("Shift+ArrowUp")
            keys.press("Shift+ArrowLeft")
        for row in range(rows):
            for _ in range(columns):
                cell = Cell(*self.page.evaluate(_CELL_AT_CURSOR))
                if "itself" not in cell.said:
                    observer, subject = re.findall(r"r\d+", cell.said)
                    yield observer, subject, cell
                keys.press("ArrowLeft" if row % 2 else "ArrowRight")
            keys.press("ArrowDown")

    def assert_matrix_is(self, result):
        """Every cell says, and is painted as, the round's own vectors. Returns the cells."""
        robots, vectors = result["robots"], result["vectors"]
        cells = {(o, s): cell for o, s, cell in self.walk_matrix(len(vectors), len(robots))}
        assert set(cells) == {(o, s) for o in vectors for s in robots if o != s}
        for (observer, subject), cell in cells.items():
            verdict = vectors[observer][robots.index(subject)]
            assert cell.said.split(";")[0] == f"{observer} {VERBS[verdict]} {subject}"
            assert cell.fill == FILLS[verdict], cell
        return cells

    def download(self, number, kind):
        with self.page.expect_download() as started:
            self.button(f"Round {number} as {kind}").click()
        assert started.value.suggested_filename == f"crowdvet-round-{number}.{kind.lower()}"
        return started.value.path().read_text(encoding="utf-8-sig")

    def download_rows(self, number):
        return list(csv.DictReader(io.StringIO(self.download(number, "CSV"))))


def hold_at(rest, token, holds):
    """Pause the fleet, and step it until `holds` is true of its status. Returns that status."""
    status = rest.post("/control/pause", token).json()
    while not holds(status):
        status = rest.post("/control/step", token).json()
    return status
