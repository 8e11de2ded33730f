"""The example that uses the verdicts."""

import re
import runpy
import subprocess
import sys

import numpy as np

from tests.support.needs import ROOT

EXAMPLE = ROOT / "examples/meeting_point.py"


def test_only_the_trusted_average_stays_with_the_honest_robots(tmp_path):
    command = [sys.executable, EXAMPLE, tmp_path / "figure.png", "--trials", "1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    liars, plain, set_for_five, told, trusted = (
        np.array(line[30:].split(), float) for line in printed.splitlines()
    )
    assert (liars[0], liars[-1]) == (2, 15)
    assert plain.min() > 15
    assert ((set_for_five > 15) == (liars > 5)).all()
    assert told.max() < 10
    assert (trusted < told).all()
    assert trusted.max() < 1.5
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_w_msr_drops_only_values_beyond_the_robots_own():
    w_msr = runpy.run_path(str(EXAMPLE))["w_msr"]
    proposals = np.array([[1, 0], [2, 3], [3, 6], [4, 7], [50, 8]])
    assert w_msr(proposals[1], proposals, 2) == [2.5, 4.5]


def test_it_is_short_and_uses_only_the_public_library():
    source = EXAMPLE.read_text(encoding="utf-8")
    assert len(source.splitlines()) < 150
    assert re.findall(r"(?:from|import) (crowdvet\S*)", source) == ["crowdvet"]
