"""Each recipe of docs/solvers.md as it stands there: one sound run, and one that gives up."""

import os
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.simulation.studies import make_runs
from tests.solver import decks, printouts
from tests.support import ROOT

PAGE = (ROOT / "docs/solvers.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("\n## Recipes\n")[2].partition("\n## ")[0]
RECIPES = dict(re.findall(r"### (\S+)\n.*?```toml\n(.*?)```", SECTION, re.DOTALL))


def output_of_the_sound_run(folder, solver, files, sound, giving_up):
    (output,) = tomllib.loads(RECIPES[solver])["simulator"]["outputs"]
    study = (
        f'{RECIPES[solver]}[runs]\nfile = "runs.csv"\noutput = "{output}"\n[failure]\nabove = 9\n'
        '[inputs]\nx = { family = "normal", mean = 1, sd = 1 }\n'
    )
    for name, content in {**files, "study.toml": study}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)
    runs = make_runs(folder, [sound, giving_up]).runs
    assert (runs.points.tolist(), runs.crashed.tolist()) == ([[sound]], [[giving_up]])
    return runs.outputs.item()


@decks.ccx
def test_calculix(tmp_path):
    deck = decks.CUBE.replace("TOP", "TIP").replace("52500.", "-52500.")
    sag = output_of_the_sound_run(tmp_path, "CalculiX", {"job.inp": deck}, 2e5, -1)
    assert sag == pytest.approx(1.05)


@decks.opensees
def test_opensees(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    deck = decks.FRAME.replace("{{moment}}", "90").replace("{{wind}}", "{{x}}")
    sway = output_of_the_sound_run(tmp_path, "OpenSees", {"frame.py": deck}, 100, 121)
    assert sway == np.loadtxt(tmp_path / "runs-folders/run-0001/sway.out")[-1, 1]


@decks.ngspice
def test_ngspice(tmp_path):
    deck = decks.CIRCUIT.replace("tran y", "tran delay")
    delay = output_of_the_sound_run(tmp_path, "ngspice", {"circuit.cir": deck}, 2e5, 2e7)
    assert delay == pytest.approx(2e5 * 1e-9 * np.log(2), rel=1e-3)


@decks.openfoam
def test_openfoam(tmp_path, monkeypatch):
    monkeypatch.setenv("WM_PROJECT_DIR", os.environ.get("WM_PROJECT_DIR", "/usr/share/openfoam"))
    drag = output_of_the_sound_run(tmp_path, "OpenFOAM", decks.COUETTE, 0.3, -0.05)
    assert drag == pytest.approx(0.6, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "results", "printout", "told_in", "success", "failure", "value"),
    [
        (
            *("Abaqus", "job.dat", printouts.ABAQUS, "job.sta job.msg"),
            *("THE ANALYSIS HAS COMPLETED SUCCESSFULLY", "THE ANALYSIS HAS NOT BEEN COMPLETED"),
            0.025,
        ),
        (
            *("Nastran", "job.f06", printouts.NASTRAN, "job.f06"),
            *("* * * END OF JOB * * *", "*** USER FATAL MESSAGE 9050\n* * * END OF JOB * * *"),
            0.0375,
        ),
        (
            *("LS-DYNA", "nodout", printouts.NODOUT, "messag"),
            *("N o r m a l    t e r m i n a t i o n", "E r r o r   t e r m i n a t i o n"),
            0.4,
        ),
    ],
    ids=["Abaqus", "Nastran", "LS-DYNA"],
)
def test_a_mock(tmp_path, monkeypatch, solver, results, printout, told_in, success, failure, value):
    keys = tomllib.loads(RECIPES[solver])["simulator"]
    (template,) = keys["templates"]
    program = tmp_path / "bin" / keys["command"][0]
    program.parent.mkdir()
    program.write_text(
        f"#!/bin/sh\ncat > {results} <<'END'\n{printout}END\n"
        f"if grep -q '1\\.' {template}; then echo '{success}'; else echo '{failure}'; fi"
        f" | tee -a {told_in} > /dev/null\n"
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    assert output_of_the_sound_run(tmp_path, solver, {template: "{{x:8}}\n"}, 1, 2) == value
