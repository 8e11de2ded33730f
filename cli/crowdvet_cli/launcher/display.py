"""What `up` shows: where the fleet is, its progress, and each outcome of a round or new verdict."""

import asyncio
from collections.abc import Sequence

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.world.scoring import Round
from crowdvet_cli.fleet_options import randomness
from crowdvet_cli.output import console, print_notes
from crowdvet_cli.progress import ProgressLine, calibration_detail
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
    """Owns the terminal. Redirected, it gives a line for each new thing that the fleet does."""

    def __init__(self, *, as_json: bool) -> None:
        self.finished = False
        self._results = console(stderr=as_json)
        self._line = ProgressLine()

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
        with self._line.hidden():
            print_round(self._results, result)

    def _show_standings(self, standings: Sequence[StandingChange]) -> None:
        with self._line.hidden():
            for each in standings:
                self._results.print(
                    f"Step {each.step:,}: {each.robot} is {each.verdict} (trusted by"
                    f" {each.trusted_by}, distrusted by {each.distrusted_by})",
                    style=_STYLES.get(each.verdict),
                    soft_wrap=True,
                )

    async def follow(self, fleet: Fleet) -> None:
        said, warned = "", list[str]()
        timeline = fleet.store.timeline
        shown = timeline.last_standing
        with self._line:
            while True:
                await asyncio.sleep(_REFRESH_S)
                if self.finished:
                    continue
                status = views.status(fleet)
                if fleet.has_begun or status.online:  # Else the broker is starting.
                    print_notes(warning for warning in status.warnings if warning not in warned)
                    warned = status.warnings
                if fleet.continuous and timeline.last_standing > shown and not fleet.settings.once:
                    news = timeline.standings(after=shown, limit=timeline.last_standing - shown)
                    shown = timeline.last_standing
                    self._show_standings(news[::-1])
                words = self._show_progress(status, fleet.experiment.scenario.robots)
                if words != said and not (self._line.is_on_terminal or status.between_rounds):
                    console(stderr=True).print(said := words)

    def _show_progress(self, status: Status, robots: int) -> str:
        words, done, total = _describe(status, robots)
        detail = f"{done:,}" + (f"/{total:,}" if total else "") if done else ""
        share = done / total if total else None
        job = status.calibration if status.calibration and not status.calibration.ahead else None
        if job and status.state == "calibrating":
            share, detail = job.share_done, calibration_detail(job.share_done, job.seconds_left)
        elif job:
            progress = calibration_detail(job.share_done, job.seconds_left)
            detail += f" (calibrating for {job.robots} robots: {progress})"
        self._line.show(words, share, detail.strip(), log=job is not None)
        return words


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
    if status.between_rounds:
        return "Between rounds", 0, None
    return "Waiting for robots", status.online, max(robots, status.online)
