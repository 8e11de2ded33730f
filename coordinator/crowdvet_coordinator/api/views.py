"""The fleet as the operator sees it. Every verdict here is one that a robot reported."""

from collections.abc import Sequence

from crowdvet.net.messages import Account
from crowdvet.planning.assumptions import too_many_insiders
from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.protocol.vetter import DISTRUSTED, TRUSTED, UNDECIDED
from crowdvet.sites.layout import positions_for
from crowdvet.world.roster import Member
from crowdvet_coordinator.api import models
from crowdvet_coordinator.continuous import views as continuous
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.rounds import guarantee

_ARRIVALS_S = 10.0
VERDICT_NAMES: dict[str, models.Verdict] = {
    TRUSTED: "trusted",
    DISTRUSTED: "distrusted",
    UNDECIDED: "undecided",
}


def status(fleet: Fleet) -> models.Status:
    scenario = fleet.experiment.scenario
    online = [presence.online for presence in fleet.registry]
    members = [presence.identity.as_member() for presence in fleet.registry.online()]
    live, calibration = fleet.rounds.running, fleet.calibrator.in_use
    step, state, job = fleet.rounds.step, _state(fleet), fleet.calibrator.job
    rules = calibration.rules if calibration else None
    windowed = rules if rules and descriptor_of(rules.protocol).windows else None
    status = models.Status(
        state=state,
        round=fleet.rounds.number,
        phase=live.state.rules.phase_at(step) if live else None,
        step=step,
        last_step=windowed.last_step if windowed else None,
        online=sum(online),
        offline=len(online) - sum(online),
        protocol=scenario.protocol,
        window=windowed.window if windowed else None,
        assurance=guarantee.assurance(scenario, fleet.calibrator, members, fleet.rounds.live),
        rate=fleet.step_rate.rate,
        can_inject=fleet.settings.injector is not None,
        warnings=_warnings(fleet, members),
        last_round=fleet.rounds.last_whole,
        cut_short=fleet.rounds.cut_short,
        between_rounds=state == "waiting" and fleet.rounds.can_go_on,
        calibration=models.CalibrationProgress.model_validate(job) if job else None,
    )
    return continuous.status(fleet, fleet.continuous, status) if fleet.continuous else status


def robots(fleet: Fleet) -> list[models.Robot]:
    if fleet.continuous:
        return continuous.robots(fleet, fleet.continuous)
    present = list(fleet.registry)
    counts = fleet.standings.counts([presence.identity.id for presence in present])
    sites = _sites(fleet)
    return [
        models.Robot(
            id=presence.identity.id,
            site=sites.get(presence.identity.id),
            online=presence.online,
            legitimate=presence.identity.legitimate,
            attack=presence.identity.attack,
            trusted_by=count.trusted_by + count.trusts_itself,
            distrusted_by=count.distrusted_by,
            verdict=count.verdict,
        )
        for presence, count in zip(present, counts, strict=True)
    ]


def sites(fleet: Fleet) -> models.Sites:
    site_map = fleet.experiment.site_map
    crowds: dict[int, list[str]] = {}
    for robot, site in _sites(fleet).items():
        crowds.setdefault(site, []).append(robot)
    return models.Sites(
        sites=[
            models.Site(
                id=site,
                name=site_map.names[site],
                position=position,
                neighbours=list(site_map.neighbours[site]),
                robots=crowds.get(site, []),
                level=site_map.levels[site] if site_map.levels else None,
            )
            for site, position in enumerate(positions_for(site_map))
        ],
        edges=list(site_map.edges),
    )


def trust(robot: str, account: Account | None, roster: Sequence[str]) -> models.Trust:
    if account is None:
        return models.Trust(robot=robot, round=None, step=None, finished=False, subjects=[])

    def who_said(word: str, said: str) -> list[str]:
        return [teller for teller, told in zip(roster, said, strict=True) if told == word]

    subjects = [
        models.Subject(
            subject=subject,
            readings=grounds.readings,
            mean=grounds.mean,
            interim=VERDICT_NAMES[grounds.interim],
            votes=models.Votes(
                trust=who_said(TRUSTED, grounds.said), distrust=who_said(DISTRUSTED, grounds.said)
            ),
            final=VERDICT_NAMES[final],
            basis=grounds.basis,
        )
        # A robot may keep its grounds to itself.
        for subject, final, grounds in zip(roster, account.verdict, account.grounds, strict=False)
    ]
    return models.Trust(
        robot=robot,
        round=account.round,
        step=account.step,
        finished=account.final,
        subjects=subjects,
    )


def drops(fleet: Fleet) -> list[models.Dropped]:
    rows = sorted(fleet.registry.drops.rows(), key=lambda row: -row[2])
    return [models.Dropped(sender=who, reason=reason, count=count) for who, reason, count in rows]


def frame(fleet: Fleet) -> models.Frame:
    board, run = None, fleet.continuous
    if run is not None:
        board = continuous.board(run)
    elif fleet.rounds.live is not None:
        state = fleet.rounds.live.state
        board = models.RoundView(
            round=state.number,
            robots=state.ids,
            truth=state.truth,
            disguised=[member.id for member in state.roster if member.disguised],
            leanings=state.leanings,
            interim=state.interim,
            progress=list(fleet.rounds.live.progress.points),
        )
    return models.Frame(
        run=fleet.keystore.run,
        status=status(fleet),
        robots=robots(fleet),
        board=board,
        drops=drops(fleet),
        protocols=models.protocol_traits(),
        timeline=run.board.timeline.latest if run else None,
    )


def _state(fleet: Fleet) -> models.State:
    if not fleet.link.is_connected:
        return "disconnected"
    if fleet.rounds.awaits_calibration:
        return "calibrating"
    if fleet.step_rate.paused:
        return "paused"
    is_running = fleet.continuous.is_running if fleet.continuous else fleet.rounds.running
    return "running" if is_running else "waiting"


def _warnings(fleet: Fleet, online: Sequence[Member]) -> list[str]:
    scenario, link = fleet.experiment.scenario, fleet.link
    warnings = [fleet.calibrator.fault, fleet.rounds.fault]
    if not link.is_connected and link.fault:
        warnings.append(f"no connection to the broker at {fleet.broker.url}: {link.fault}")
    legitimate = sum(member.legitimate for member in online)
    # Without rounds, the fleet begins with its first robot, while the others are still starting.
    is_filling = fleet.clock.now() - fleet.registry.last_arrival_at < _ARRIVALS_S
    if (
        fleet.has_begun
        and not (fleet.continuous and is_filling)
        and legitimate < scenario.legitimate
    ):
        warnings.append(
            f"legitimate robots online: {legitimate}, where {scenario.legitimate} were declared"
        )
    run = fleet.continuous
    insiders = run.insiders() if run else sum(member.disguised for member in online)
    warnings.append(too_many_insiders(scenario, insiders))
    if guarantee.can_be_foreseen(scenario):
        warnings.append(guarantee.SEED_WARNING)
    return [warning for warning in warnings if warning]


def _sites(fleet: Fleet) -> dict[str, int]:
    if fleet.continuous:
        return fleet.continuous.world.sites
    return {robot: site for robot, site in fleet.rounds.sites.items() if fleet.registry.get(robot)}
