"""What `up` shows: where the fleet is, its progress, and each outcome of a round or new verdict."""

import asyncio
from collections.abc import Sequence

from rich.progress import BarColumn, Progress, TextColumn

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.scoring import Round
from crowdvet_cli.fleet_options import randomness
from crowdvet_cli.output import console, print_notes
from crowdvet_cli.tables import print_round
from crowdvet_coordinator.api import views
from crowdvet_coordinator.api.models import Status
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.storage.timeline import StandingChange

_REFRESH_S = 0.25
_STYLES = {"distrusted": "red", "disputed": "yellow", "undecided": "yellow"}
_PHASES = {
    "observe": "taking readings",
    "share": "sharing vectors",
    "vet": "taking readings and sharing verdicts",
}


class Display:
    def __init__(self, *, as_json: bool) -> None:
        self.finished = False
        self._results = console(stderr=as_json)
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[count]}"),
            console=console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            disable=not console(stderr=True).is_terminal,
        )

    def welcome(self, fleet: Fleet, url: str, *, once: bool) -> None:
        scenario = fleet.experiment.scenario
        lines = [
            f"{scenario.legitimate} legitimate and {scenario.malicious} malicious robots"
            f" on {scenario.map}, protocol {scenario.protocol}, {randomness(scenario)}",
            f"Status     {url}/status",
        ]
        if not once:
            lines += [
                f"Dashboard  {url}/#token={fleet.keystore.operator_token}",
                "Ctrl-C stops it.",
            ]
        self._results.print("\n".join(lines), soft_wrap=True)

    def show_round(self, result: Round) -> None:
        self._progress.stop()
        print_round(self._results, result)
        self._progress.start()

    def _show_standings(self, standings: Sequence[StandingChange]) -> None:
        self._progress.stop()
        for each in standings:
            self._results.print(
                f"Step {each.step:,}: {each.robot} is {each.verdict} (trusted by"
                f" {each.trusted_by} so far, distrusted by {each.distrusted_by})",
                style=_STYLES.get(each.verdict),
                soft_wrap=True,
            )
        self._progress.start()

    async def follow(self, fleet: Fleet) -> None:
        task = self._progress.add_task("", count="")
        said, warned = "", list[str]()
        timeline = fleet.store.timeline
        shown = timeline.last_standing
        with self._progress:
            while True:
                await asyncio.sleep(_REFRESH_S)
                if self.finished:
                    continue
                status = views.status(fleet)
                if fleet.has_begun or status.online:  # Else the broker is starting.
                    print_notes(warning for warning in status.warnings if warning not in warned)
                    warned = status.warnings
                if timeline.last_standing > shown and not fleet.settings.once:
                    news = timeline.standings(after=shown, limit=timeline.last_standing - shown)
                    shown = timeline.last_standing
                    self._show_standings(news[::-1])
                words, done, total = _describe(status, fleet.experiment.scenario.robots)
                count = f"{done:,}" + (f"/{total:,}" if total else "") if done else ""
                self._progress.update(
                    task, description=words, completed=done, total=total, count=count, refresh=True
                )
                is_resting = status.state == "waiting" and fleet.has_begun
                if self._progress.disable and words != said and not is_resting:
                    console(stderr=True).print(said := words)


def _describe(status: Status, robots: int) -> tuple[str, int, int | None]:
    if descriptor_of(status.protocol).endless and status.state in ("running", "paused"):
        return "Vetting" if status.state == "running" else "Paused", status.step, None
    if status.state == "running" and status.phase:
        return f"Round {status.round}: {_PHASES[status.phase]}", status.step, status.last_step
    if status.state == "paused":
        return f"Round {status.round}: paused", status.step, status.last_step
    if status.state == "calibrating":
        return "Calibrating the window", 0, None
    if status.state == "disconnected":
        return "Waiting for the broker", 0, None
    return "Waiting for robots", status.online, max(robots, status.online)
