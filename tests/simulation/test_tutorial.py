import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bayes_pf import load_result
from bayes_pf.summary.record import of_requirement
from tests.support import ROOT

BRACKET_PF = {
    "stiffness": 6.7e-7,
    "rupture": 7.4e-7,
}  # from `python -m benchmarks.bracket`
TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL)


def words(text):
    """Without what depends on the processor, and on the order in which two jobs' runs end.

    That is the figures, and the rank of two inputs that both matter very little.
    """
    text = " ".join(re.sub(r"-?\d[\d.]*(e-?\d+)?", "#", text).split())
    return text.replace("yield_strength and modulus", "modulus and yield_strength")


def test_the_study_that_it_writes_is_the_example():
    (written,) = (tomllib.loads(text) for language, text in BLOCKS if language == "toml")
    example = tomllib.loads((ROOT / "models/bracket/study.toml").read_text())
    assert written | {"title": example["title"]} == example


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX: apt-get install calculix-ccx")
def test_its_commands_print_what_it_shows_and_the_bound_holds_the_reference(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    folder, printed = tmp_path, ""
    for language, text in BLOCKS:
        if language == "sh":
            done = subprocess.run(["sh", "-ec", text], cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            folder, printed = tmp_path / "bracket", done.stdout
        elif language == "toml":
            (folder / "study.toml").write_text(text)
        else:
            assert words(text) in words(printed)
    lightest = load_result(folder / "results")
    assert lightest.verdict == "met"
    assert 7.2 < lightest.summary["design"]["values"]["nominal_thickness"] < 8.5
    result = load_result(folder / "at-10-mm")
    assert (result.verdict, result.summary["simulation"]["stopped"]) == ("met", "met")
    for name, truth in BRACKET_PF.items():
        own = of_requirement(result, name)
        assert np.quantile(own.pf, 0.01) < truth < own.summary["pf"]["bound"]
    statuses = {row["kind"]: row["status"] for row in result.summary["rests_on"]}
    assert (statuses["family"], statuses["shell"]) == ("unchecked", "checked")
