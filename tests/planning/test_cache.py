"""Commands share their calibrations through the user's cache, and show how far one is."""

import itertools

import pytest

from crowdvet.planning import windows
from crowdvet.planning.calibration import cache, procedure, progress
from crowdvet.scenario import load_scenario
from crowdvet.world.experiment import load_experiment
from crowdvet_cli import progress as shown
from crowdvet_cli.offline_options import progress_bar
from tests.support.command import crowdvet_json

SMALL = {"map": "line:2", "epsilon": 0.4, "legitimate": 3, "malicious": 1}
OPTIONS = [part for name, value in SMALL.items() for part in (f"--{name}", value)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(windows, "_calibrations", {})
    return tmp_path / "crowdvet" / "calibrations"


def calibrate(robots=4):
    windows._calibrations.clear()
    return windows.calibration_for(load_experiment(load_scenario(**SMALL)), robots)


def test_plan_simulate_and_up_share_one_calibration(folder):
    window = crowdvet_json("plan", *OPTIONS)["calibrated"]["window"]
    [file] = folder.iterdir()
    file.write_text(file.read_text().replace(f'"window":{window},', '"window":77,'))
    assert crowdvet_json("simulate", *OPTIONS, "--trials", 1)["first"]["window"] == 77
    assert crowdvet_json("up", "--once", *OPTIONS, "--deadline", 30)["window"] == 77


@pytest.mark.parametrize("damage", ["", "{", "[]", "x" * 10**6, "zero"], ids=lambda text: text[:4])
def test_a_damaged_file_only_costs_a_calibration(folder, damage):
    found = calibrate()
    [file] = folder.iterdir()
    whole = file.read_text()
    zero = whole.replace(f'"window":{found.window},', '"window":0,')
    file.write_text(zero if damage == "zero" else damage)
    assert calibrate() == found
    assert file.read_text() == whole


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.parent.write_text("a file where the folder should be")
    assert calibrate().window > 1


def test_the_cache_has_a_limit(folder, monkeypatch):
    monkeypatch.setattr(cache, "FILES_MAX", 2)
    for robots in (4, 5, 6):
        calibrate(robots)
    assert len(list(folder.iterdir())) == 2


def test_the_progress_only_rises_and_comes_to_a_time(monkeypatch):
    monkeypatch.setattr(progress.time, "monotonic", itertools.count().__next__)
    reports = []
    with progress.observed(lambda *report: reports.append(report)):
        procedure.calibrate(load_experiment(load_scenario(**SMALL)), 3, 4)
    shares = [share for share, _ in reports]
    assert shares == sorted(shares)
    assert shares[0] == 0 and 0.6 < shares[-1] < 1
    assert reports[0][1] is None and reports[-1][1] > 0


@pytest.mark.parametrize(("interval_s", "is_shown"), [(0, True), (3600, False)])
def test_redirected_output_gets_a_line_now_and_then(
    folder, monkeypatch, capsys, interval_s, is_shown
):
    monkeypatch.setattr(shown, "LINE_INTERVAL_S", interval_s)
    with progress_bar("simulating", 10) as advance:
        calibrate()
        advance(4)
    lines = capsys.readouterr().err
    assert ("calibrating the window: 0%" in lines) == is_shown
    assert ("simulating: 4/10, about " in lines) == is_shown
