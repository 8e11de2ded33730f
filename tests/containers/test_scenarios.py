"""A user's own scenario and every attack, through Compose."""

from collections import Counter

from crowdvet.world.attacks import ATTACK_NAMES
from tests.containers.compose import ON_THE_ENGINE, TIMEOUT_S, Compose, robot_in
from tests.support.command import crowdvet_json
from tests.support.needs import ROOT
from tests.support.waiting import until

pytestmark = ON_THE_ENGINE

# It ends before all is decided, so that the vectors show any difference in the readings.
SCENARIO = """
map = "yard.txt"
protocol = "sequential"
sensor = "beta"
max_steps = 25
loss = 0.1
seed = 1
"""


def test_sequential_on_a_mounted_map_equals_the_simulator(project, tmp_path):
    (tmp_path / "yard.txt").write_text("dock aisle\naisle bay\nbay gate\ngate dock\ndock bay\n")
    (tmp_path / "yard.toml").write_text(SCENARIO)
    for path in (tmp_path, *tmp_path.iterdir()):
        path.chmod(0o755)
    team = {"legitimate": 4, "malicious": 3, "attack": "shy,two-faced,sybil"}
    fleet = Compose(project, files=tmp_path, scenario="yard.toml", deadline=60, **team)

    simulated = crowdvet_json("simulate", "--trials", 1, cwd=tmp_path, env=fleet.variables)["first"]
    with fleet.running():
        live = fleet.first_round(bool)
        sites = {site["name"] for site in fleet.rest.get("/sites")["sites"]}

    assert sites == {"dock", "aisle", "bay", "gate"}
    assert set("".join(simulated["vectors"].values())) == {"0", "1", "?"}
    assert live | {"seconds": 0} == simulated | {"seconds": 0}


def test_nodes_catch_an_injected_container_and_the_change_outlasts_the_coordinator(project):
    scenario = {"protocol": "continuous", "map": "line:2", "epsilon": 0.4, "rate": 20}
    with Compose(project, legitimate=3, malicious=0, **scenario).running() as fleet:
        team = fleet.team()
        intruder = robot_in(fleet.inject("--attack", "forger"))

        def is_settled():
            robots = fleet.rest.robots()
            trusted = {robot for robot in robots if robots[robot]["verdict"] == "trusted"}
            return trusted == team and robots[intruder]["distrusted_by"] == 3

        until(is_settled, "every verdict", TIMEOUT_S)
        history = f"/robots/{intruder}/history"
        [caught] = fleet.rest.get(history)["history"]
        fleet("restart", "coordinator")
        assert until(lambda: fleet.rest.get(history), "the API")["history"] == [caught]


def test_up_fails_on_a_bad_scenario_and_the_log_says_why(project):
    fleet = Compose(project, epsilon=3, malicious=0, legitimate=1)
    try:
        assert fleet("up", "-d", check=False).returncode
        assert "crowdvet: epsilon should be" in fleet("logs", "coordinator").stdout
    finally:
        fleet.remove()


def test_every_attack_can_be_injected_alone_or_mixed(project):
    """`insider`, `intermittent` and `sleeper` are the insiders that the fleet must withstand."""
    scenario = {"protocol": "sequential", "insiders": 3, "map": "line:2", "max_steps": 400}
    own = "custom_attack:Ambusher"
    with Compose(project, legitimate=4, malicious=0, seed=1, **scenario).running() as fleet:
        token = fleet.token()
        # Only so that the cores are free for starting containers.
        fleet.rest.post("/control/pause", token).raise_for_status()
        alone = ["sybil", "flooder", "insider"]
        mixed = [attack for attack in ATTACK_NAMES if attack not in alone]
        for attack in alone:
            fleet.inject("--attack", attack)
        fleet.inject("--attack", ",".join(mixed), "--identities", len(mixed))
        mount = f"{ROOT / 'examples' / 'custom_attack.py'}:/files/custom_attack.py:ro"
        fleet("run", "-d", "--volume", mount, "malicious", "--attack", own)
        expected = Counter([*ATTACK_NAMES, *["sybil"] * 3, own])
        size = 4 + expected.total()
        until(lambda: fleet.rest.get("/status")["online"] == size, "everyone", TIMEOUT_S)
        fleet.rest.post("/control/resume", token).raise_for_status()

        result = fleet.first_round(lambda result: len(result["robots"]) == size)
        assert Counter(result["attacks"].values()) == expected
        assert result["correct"]
        disguised = sorted(map(result["attacks"].get, result["disguised"]))
        assert disguised == ["insider", "intermittent", "sleeper"]
        assert result["undecided"] == 0
        blamed = {result["attacks"].get(drop["sender"]) for drop in fleet.rest.get("/drops")}
        assert {"forger", "replayer", "garbler", "flooder"} <= blamed
