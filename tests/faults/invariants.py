"""What must hold in a fleet that plays rounds, whatever the faults."""

import json
import re
import sqlite3
from contextlib import closing

from crowdvet.protocol.descriptor import descriptor_of
from crowdvet.studies.replay import faults_in, replay
from crowdvet_coordinator.storage.database import STATE_FILE
from tests.faults.virtual_fleet import CALIBRATED_FOR
from tests.support.memory_fleet import timeless


def shows_no_fault(result):
    return not faults_in(result)


class Invariants:
    """Checks each message as it is published, each round as it ends, and the rest in `check`."""

    def __init__(self, virtual):
        self._virtual = virtual
        self._scenario = virtual.experiment.scenario
        protocol = descriptor_of(self._scenario.protocol)
        self._tolerated = self._scenario.insiders if protocol.tolerates_insiders else 0
        self._never_wrong = protocol.stops_by_itself and self._scenario.epsilon == 0.5
        self._needs_votes = protocol.has_share_phase
        self._stored = {}
        self._final_vectors = {}
        self._rounds = {}
        virtual.broker.taps.append(self._take_message)
        virtual.on_round = self._take_result

    def check(self):
        self._no_stored_round_is_lost_or_changed()
        self._the_guarantee_matches_the_roster()

    def _take_message(self, topic, payload):
        kind, _, rest = payload.partition(b" ")
        if kind == b"briefing":
            state = self._virtual.fleet.rounds.live.state
            self._the_guarantee_matches_the_roster(begins=state.number not in self._rounds)
            self._rounds[state.number] = state
        elif kind in (b"hello", b"bye"):
            self._the_guarantee_matches_the_roster()
        elif kind == b"account" or (kind == b"answer" and self._never_wrong):
            body = json.loads(rest.partition(b"\n")[2])
            if body.get("final"):
                self._one_final_vector(body)
            if self._never_wrong and (vector := body.get("verdict") or body.get("leaning")):
                self._no_verdict_is_wrong(body, vector)

    def _take_result(self, result):
        self.check()
        stored = self._virtual.fleet.store.round(result.round)
        assert stored == result, f"round {result.round} is not stored as it ended"
        if shows_no_fault(result):
            simulated = replay(self._scenario, result)
            assert timeless(result) == timeless(simulated), (
                f"round {result.round} shows no fault, and is not the simulator's:\n"
                f"{timeless(result)}\n{timeless(simulated)}"
            )

    def _no_stored_round_is_lost_or_changed(self):
        with closing(sqlite3.connect(self._virtual.settings.state / STATE_FILE)) as sql:
            rows = {number: rest for number, *rest in sql.execute("SELECT * FROM rounds")}
        for number, before in self._stored.items():
            assert number in rows, f"the stored round {number} is lost"
            assert before[0] == "open" or rows[number] == before, f"round {number} has changed"
        self._stored = rows

    def _one_final_vector(self, account):
        signer, vector = (account["sender"], account["round"]), account["verdict"]
        first = self._final_vectors.setdefault(signer, vector)
        assert first == vector, f"two final vectors in one round: {signer}, {first}, {vector}"

    def _no_verdict_is_wrong(self, message, vector):
        state = self._rounds[message["round"]]
        if sum(member.disguised for member in state.roster) <= self._tolerated:
            attacks = {robot.id: robot.attack for robot in self._virtual.robots}
            for member, verdict in zip(state.roster, vector, strict=True):
                wrong = "1" if attacks[member.id] else "0"
                assert member.disguised or verdict != wrong, f"a wrong verdict: {message}"

    def _the_guarantee_matches_the_roster(self, begins=False):
        virtual, scenario = self._virtual, self._scenario
        if not virtual.coordinator.alive or (live := virtual.fleet.rounds.running) is None:
            return
        said, roster = virtual.status.assurance, live.state.roster
        online = {presence.identity.id: presence for presence in virtual.fleet.registry.online()}
        legitimate = sum(member.legitimate and member.id in online for member in roster)
        where = f"{said!r} with {legitimate} legitimate robots online in {live.state.truth}"
        if said.startswith(("Proved", "Simulated")):
            insiders = sum(member.disguised for member in roster)
            assert insiders <= self._tolerated, f"a false guarantee: {where}, {insiders} insiders"
            voters = range(1, (legitimate if self._needs_votes else len(roster)) + 1)
            true = [CALIBRATED_FOR.format(count, len(roster)) for count in voters]
            proved = re.search(rf"delta/N = {scenario.delta / len(roster):.2g}[;.]", said)
            assert said in true or proved, f"a false guarantee: {where}"
        elif begins and "--loss" not in said:
            insiders = any(p.identity.as_member().disguised for p in online.values())
            insiders |= any(member.disguised for member in roster)
            as_declared = legitimate and len(roster) - legitimate <= scenario.malicious
            assert insiders or not as_declared, f"no guarantee, where one holds: {where}"
