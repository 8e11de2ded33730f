"""A fleet without rounds as the operator sees it, and what the operator is promised of it."""

from crowdvet.planning.assumptions import too_many_insiders, withdrawn
from crowdvet.world.roster import robot_id, truth_of
from crowdvet_coordinator.api import models
from crowdvet_coordinator.continuous.run import ContinuousRun
from crowdvet_coordinator.fleet import Fleet

_BEHIND_SHOWN_S = 5.0
_NAMES_SHOWN_MAX = 8
_NODE_WARNINGS = ("full", "expiring")
"""Those that the coordinator cannot work out for itself."""


def status(fleet: Fleet, run: ContinuousRun, common: models.Status) -> models.Status:
    """`common` has all that does not depend on rounds."""
    return common.model_copy(
        update={
            "round": run.number,
            "phase": "vet" if run.world.step else None,
            "step": run.world.step,
            "assurance": _assurance(fleet, run),
            "warnings": [*common.warnings, *_warnings(fleet, run)],
            "last_round": None,
            "cut_short": None,
        }
    )


def robots(fleet: Fleet, run: ContinuousRun) -> list[models.Robot]:
    run.board.store_changes()
    view, sites, found = run.board.view(), run.world.sites, []
    for presence in fleet.registry:
        identity = presence.identity
        standing = run.board.standing(identity.id, view)
        found.append(
            models.Robot(
                id=identity.id,
                site=sites.get(identity.id),
                online=presence.online,
                legitimate=identity.legitimate,
                attack=identity.attack,
                trusted_by=len(standing.trusting) + identity.legitimate,
                distrusted_by=len(standing.distrusting),
                verdict=standing.verdict,
            )
        )
    return found


def board(run: ContinuousRun) -> models.RoundView | None:
    roster, ids = run.world.roster, run.world.ids
    if not roster:
        return None
    return models.RoundView(
        round=run.number,
        robots=ids,
        truth=truth_of(roster),
        disguised=[member.id for member in roster if member.disguised],
        leanings={m.id: run.board.vector(m.id, ids) for m in roster if m.legitimate},
        interim={},
        progress=[],
    )


def _assurance(fleet: Fleet, run: ContinuousRun) -> str:
    scenario = fleet.experiment.scenario
    if reason := too_many_insiders(scenario, run.insiders()):
        return withdrawn(reason)
    declared, bound = scenario.robots, scenario.delta / scenario.robots
    if run.robots_known() <= {robot_id(number + 1) for number in range(declared)}:
        return run.basis
    return run.basis.replace(
        f"delta/N = {bound:.2g}",
        f"3 delta/N = {3 * bound:.2g}, as the fleet has had over the declared {declared} robots",
    )


def _warnings(fleet: Fleet, run: ContinuousRun) -> list[str]:
    since, warnings = fleet.clock.now() - _BEHIND_SHOWN_S, []
    behind = [
        presence.identity.id
        for presence in fleet.registry.online()
        if presence.identity.legitimate
        and (flow := run.flows.get(presence.identity.id))
        and flow.skipped_at > since
    ]
    if behind:
        warnings.append(
            "some robots cannot keep up, and miss readings; a lower --rate helps, unless they are"
            f" frozen: {', '.join(behind[:_NAMES_SHOWN_MAX])}"
            + (" and more" if len(behind) > _NAMES_SHOWN_MAX else "")
        )
    for code in _NODE_WARNINGS:
        said = (
            f"{robot}: {node.status.warnings[code]}"
            for robot, node in run.listener.nodes.items()
            if node.status and code in node.status.warnings and fleet.registry.get(robot)
        )
        warnings += filter(None, [next(said, None)])
    return warnings
