"""Studies and yardsticks that several tests use. The small studies share one compiled shape."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy import stats

import bayes_pf
from bayes_pf.samplers.diagnostics import mcse

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests/fixtures/reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())

NAMES = ("a", "b", "c")
STANDARD = {"family": "normal", "mean": 0.0, "sd": 1.0}
POINTS = stats.norm.ppf(stats.qmc.LatinHypercube(3, rng=0).random(20))
SLOPES = np.array([3.0, 2.0, 1.0]) / 14**0.5
QUICK = {"outer_draws": 128}
ONE_ROUND = {"ess": 0}  # for chains that would otherwise double in length up to their cap


def curved(x):
    return x @ SLOPES + 0.08 * x[:, 0] * x[:, 1] + 0.1 * np.sin(x[:, 2])


def small_study(points=POINTS, outputs=None, *, learned=False, failure=None, inputs=None, **method):
    given = dict.fromkeys(NAMES, STANDARD)
    if learned:
        given["a"] = {"family": "normal", "data": [-1.2, -0.3, 0.1, 0.5, 1.4]}
    return bayes_pf.build_study(
        inputs=inputs or given,
        failure=failure or {"above": 4.0, "target": 1e-3},
        runs=points,
        output=curved(points) if outputs is None else outputs,
        method=QUICK | method,
    )


def analyse(study, **options):
    return bayes_pf.analyse(study, progress=False, **options)


def write_study(folder, outputs=None, limit=4.0, extra=""):
    """The small study as files."""
    folder.mkdir(exist_ok=True)
    table = np.column_stack([POINTS, curved(POINTS) if outputs is None else outputs])
    np.savetxt(folder / "runs.csv", table, delimiter=",", header="a,b,c,y", comments="")
    inputs = "".join(f'{name} = {{ family = "normal", mean = 0, sd = 1 }}\n' for name in NAMES)
    (folder / "study.toml").write_text(
        f'[runs]\nfile = "runs.csv"\noutput = "y"\n[failure]\nabove = {limit}\ntarget = 1e-3\n'
        f"[inputs]\n{inputs}[method]\nouter_draws = 128\n{extra}"
    )
    return folder


def command(*arguments, **options):
    words = [sys.executable, "-m", "bayes_pf", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, **options)


def assert_fits(schema, data):
    text = (ROOT / f"bayes_pf/schemas/{schema}.schema.json").read_text()
    jsonschema.validate(data, json.loads(text))


def real_data(name):
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"other people's data is not kept in this repository: {name}")
    return path


def z_score(chains, truth, other_error=0.0):
    """How many standard errors the mean of (chains, draws) lies from the truth."""
    chains = np.asarray(chains, dtype=float)
    return abs(chains.mean() - truth) / np.hypot(mcse(chains[..., None])[0], other_error)


def assert_same_log_pf(first, second):
    logs = [np.log10(result.pf).reshape(8, -1) for result in (first, second)]
    assert z_score(logs[0], logs[1].mean(), mcse(logs[1][..., None])[0]) < 4
