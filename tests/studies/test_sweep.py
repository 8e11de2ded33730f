"""Sweeps: the grid, the files, resuming, and a real Dask cluster."""

import csv
import json
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest
from typer.testing import CliRunner

from crowdvet.errors import InputError
from crowdvet.scenario import load_scenario
from crowdvet.studies.simulation import simulate
from crowdvet.studies.sweep import run
from crowdvet.studies.sweep.grid import lay_out, parse_axes
from crowdvet.studies.sweep.job import perform, prepare
from crowdvet_cli.main import app
from tests.support.command import CROWDVET, clean_environment
from tests.support.needs import require

PNG = b"\x89PNG"
LONG = ("--vary", "window=40..78:2", "--trials", 1_500)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sweep(*arguments):
    result = CliRunner().invoke(app, ["sweep", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def rows_of(*arguments):
    return json.loads(sweep(*arguments, "--json").stdout)["rows"]


@contextmanager
def started(*command, stderr=subprocess.DEVNULL):
    process = subprocess.Popen(
        list(map(str, command)),
        env=clean_environment(),
        stdout=subprocess.DEVNULL,
        stderr=stderr,
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def wait_until(condition, *alive):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        assert all(process.poll() is None for process in alive)
        time.sleep(0.01)


def points_in(journal):
    return journal.read_text().count("\n") if journal.exists() else 0


@pytest.mark.parametrize(
    ("specs", "axes"),
    [
        (["window=20..60:20, theory"], {"window": ["20", "40", "60", "theory"]}),
        (["loss=0..0.3:0.1"], {"loss": ["0.0", "0.1", "0.2", "0.3"]}),
        (["Min-Readings=1..2", "min_readings=2,5"], {"min_readings": ["1", "2", "5"]}),
        (["map=ba:9,3,er:9,0.2, line:4"], {"map": ["ba:9,3", "er:9,0.2", "line:4"]}),
        (["attack=liar,liar+shy"], {"attack": ["liar", "liar,shy"]}),
    ],
)
def test_values_are_lists_and_ranges(specs, axes):
    assert parse_axes(specs) == axes


def test_robots_keeps_the_legitimate_share():
    points = lay_out(load_scenario(legitimate=3, malicious=1), parse_axes(["robots=1,8,100"]))
    teams = [(point.scenario.legitimate, point.scenario.malicious) for point in points]
    assert teams == [(1, 0), (6, 2), (75, 25)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "say what to vary"),
        ("--vary window", "should look like"),
        ("--vary windw=3", "did you mean 'window'"),
        ("--vary window=9..3", "should rise"),
        ("--vary seed=1..999999999999", "limit of 10,000"),
        ("--vary seed=1..200 --vary window=1..200", "limit of 10,000"),
        ("--vary epsilon=0.1,0.7", "at epsilon=0.7: epsilon should be"),
        ("--vary map=line:3,nowhere", "at map=nowhere: unknown map"),
        ("--vary attack=liar,flooder", "at attack=flooder: .* wire"),
        ("--vary robots=4 --vary malicious=1", "cannot be varied with it"),
        ("--vary robots=few", "whole number"),
        ("--vary seed=1 --out rows.xlsx", ".csv or .json"),
        ("--vary seed=1 --out no/rows.csv", "no folder"),
        ("--vary seed=1 --plot rows.gif", ".png"),
        ("--vary seed=1..30 --vary window=1..30 --plot a.png", "30 lines"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep("--out", "rows.csv", *arguments.split())
    assert not list(tmp_path.iterdir())


def test_each_row_is_what_simulate_gives_in_csv_and_json_alike(tmp_path):
    grid = ("--vary", "protocol=dcv,individual", "--vary", "window=40,60,200", "--seed", 1)
    rows = rows_of(*grid, "--trials", 100, "--out", "rows.csv", "--plot", "rows.png")
    assert [(row["protocol"], row["window"]) for row in rows[2:4]] == [
        ("dcv", 200),
        ("individual", 40),
    ]
    for row in rows:
        alone = simulate(load_scenario(protocol=row["protocol"], window=row["window"], seed=1), 100)
        assert (row["success_rate"], row["interval_low"]) == (alone.success_rate, alone.interval[0])
    with (tmp_path / "rows.csv").open() as file:
        assert list(csv.DictReader(file)) == [{k: str(v) for k, v in row.items()} for row in rows]
    assert (tmp_path / "rows.png").read_bytes().startswith(PNG)
    shown = sweep(*grid, "--trials", 100, "--out", "rows.json").stdout
    assert f"{rows[1]['success_rate']:.2%}" in shown
    assert json.loads((tmp_path / "rows.json").read_text())["rows"] == rows
    assert {file.name for file in tmp_path.iterdir()} == {"rows.csv", "rows.json", "rows.png"}


def test_a_files_name_stays_text_and_the_file_is_not_overwritten(tmp_path):
    name = "=$x^$[red].csv"
    (tmp_path / name).write_text("source,target\na,b\n")
    grid = ("--vary", f"map={name},line:3", "--window", 20, "--trials", 5)
    assert name in sweep(*grid, "--out", "rows.csv", "--plot", "rows.svg").stdout
    assert (tmp_path / "rows.csv").read_text().splitlines()[1].startswith(f"'{name},")
    with pytest.raises(InputError, match="would be overwritten"):
        sweep(*grid, "--out", name)


def test_a_trace_is_swept_with_its_own_team(tmp_path):
    contacts = [f"{t} {pair}" for t in range(1, 101) for pair in ("a b", "a c", "b c", "c d")]
    (tmp_path / "contacts.txt").write_text("\n".join(contacts))
    grid = ("--vary", "max_steps=3,100", "--protocol", "sequential", "--seed", 1)
    early, late = rows_of("--trace", "contacts.txt", *grid, "--plot", "shares.png")
    assert early["undecided"] == 1 > late["undecided"]
    assert late["trusted"] + late["distrusted"] + late["undecided"] == pytest.approx(1)


def test_a_killed_sweep_resumes_with_its_seed_and_repeats_no_point(tmp_path, monkeypatch):
    journal = tmp_path / "rows.csv.journal"
    with started(*CROWDVET, "sweep", *LONG, "--workers", 1, "--out", "rows.csv") as process:
        wait_until(lambda: points_in(journal) >= 3, process)
    header, *finished = journal.read_text().splitlines()
    journal.write_text("\n".join([header, *finished[:2], finished[2][:40]]))  # A torn last line.
    performed = []
    monkeypatch.setattr(run, "perform", lambda *job: performed.append(job) or perform(*job))
    resumed = rows_of(*LONG, "--out", "rows.csv")
    assert len(performed) == len(resumed) - 2 == 18
    assert resumed == rows_of(*LONG, "--seed", json.loads(header)["seed"])
    assert not journal.exists()


def test_a_result_is_not_reused_once_an_option_or_a_file_has_changed(tmp_path):
    def job(trials=10, **options):
        base = load_scenario(**{"map": "floor.csv", "seed": 1} | options)
        return prepare(lay_out(base, {"window": ["20"]})[0], trials)

    (floor := tmp_path / "floor.csv").write_text("source,target\na,b\n")
    before = job()
    keys = {before.key, job().key, job(trials=11).key, job(seed=2).key, job(loss=0.1).key}
    floor.write_text("source,target\na,b\nb,c\n")
    assert len(keys | {job().key}) == 5
    with pytest.raises(InputError, match="other files"):
        perform(before, workers=1)


def test_somebody_elses_file_is_not_taken_for_a_journal(tmp_path):
    (tmp_path / "rows.csv.journal").write_text("Dear diary")
    with pytest.raises(InputError, match="not a sweep's journal"):
        sweep("--vary", "window=5", "--out", "rows.csv")
    assert (tmp_path / "rows.csv.journal").read_text() == "Dear diary"


class Cluster:
    """A real Dask scheduler, which does not have crowdvet, and the workers that a test adds."""

    def __init__(self, stack, address_file, distributed):
        self._stack = stack
        self._options = ("--host", "127.0.0.1", "--scheduler-file", address_file)
        self._options += ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self._start("dask_scheduler", "--port", 0, has_crowdvet=False)
        wait_until(address_file.exists, self.scheduler)
        self.connect = lambda: distributed.Client(
            scheduler_file=str(address_file), set_as_default=False
        )
        with self.connect() as client:
            self.address = client.scheduler.address

    def worker(self, has_crowdvet=True):
        return self._start("dask_worker", "--no-nanny", "--nthreads", 1, has_crowdvet=has_crowdvet)

    def sweeper(self, *options):
        command = (*CROWDVET, "sweep", *options, "--scheduler", self.address)
        return self._stack.enter_context(started(*command, stderr=subprocess.PIPE))

    def _start(self, program, *options, has_crowdvet):
        code = "" if has_crowdvet else "import sys; sys.modules['crowdvet'] = None; "
        code += f"from distributed.cli.{program} import main; main()"
        command = (sys.executable, "-c", code, *self._options, *options)
        return self._stack.enter_context(started(*command))


@pytest.fixture
def cluster(tmp_path):
    try:
        import distributed
    except ImportError:
        require(False, "Dask: the extra crowdvet[dask]")
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path / "scheduler.json", distributed)


def last_line_of(sweeper):
    output = sweeper.communicate(timeout=100)[1].decode()
    assert "Traceback" not in output
    return output.splitlines()[-1]


def test_a_dask_cluster_gives_the_same_rows_although_a_worker_is_killed(tmp_path, cluster):
    doomed, survivor = cluster.worker(), cluster.worker()
    with cluster.connect() as client:
        wait_until(lambda: len(client.nthreads()) == 2, doomed, survivor)
        sweeper = cluster.sweeper(*LONG, "--seed", 1, "--out", "r.json")
        wait_until(lambda: points_in(tmp_path / "r.json.journal") >= 2, sweeper)
        assert all(client.processing().values())  # Both workers are in the middle of a point.
    doomed.send_signal(signal.SIGKILL)
    assert sweeper.wait(200) == 0
    assert json.loads((tmp_path / "r.json").read_text())["rows"] == rows_of(*LONG, "--seed", 1)


def test_a_worker_without_crowdvet_is_named(cluster):
    cluster.worker(has_crowdvet=False)
    sweeper = cluster.sweeper("--vary", "window=5,6")
    assert re.search(r"worker at tcp://127.0.0.1:\d+ cannot load crowdvet", last_line_of(sweeper))
    assert sweeper.returncode == 2


def test_a_sweep_ends_when_its_scheduler_dies_and_keeps_its_points(tmp_path, cluster):
    worker = cluster.worker()
    sweeper = cluster.sweeper(*LONG, "--out", "r.json")
    wait_until(lambda: points_in(tmp_path / "r.json.journal") >= 3, sweeper, worker)
    cluster.scheduler.kill()
    assert "lost the Dask scheduler" in last_line_of(sweeper)
    assert sweeper.returncode == 1
    assert "resuming" in sweep(*LONG, "--out", "r.json").stderr


def test_a_scheduler_that_is_not_there_gets_one_line(monkeypatch):
    import socket

    monkeypatch.setattr(run, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="Dask"):
            sweep("--vary", "window=5", "--scheduler", address)
