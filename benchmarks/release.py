"""Today's code beside the last release, in turns: python -m benchmarks.release [PART...]

It needs a clone, as it takes that release from git. Each figure is a new process's.
"""

import csv
import io
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness import OUTPUT, choose_parts, print_table, run_python

RELEASE, COMMIT = "0.2.0", "0fb2cc8"
ROOT = Path(__file__).parents[1]
CAPSULE = ROOT / "models/capsule"
TURNS, BATCH = 3, 50

AGAIN = """
import sys, time, bayes_pf
study, seconds = bayes_pf.load_study(sys.argv[1]), []
for seed in range(4):
    began = time.perf_counter()
    bayes_pf.analyse(study, seed=seed)
    seconds.append(time.perf_counter() - began)
print(seconds[1:])
"""


@cache
def trees() -> dict[str, Path]:
    """Python takes the package from the folder that it starts in."""
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(OUTPUT / RELEASE, filter="data")
    found = {RELEASE: OUTPUT / RELEASE, "Today": ROOT}
    for tree in found.values():  # as an installed package would have
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "bayes_pf"], check=True)
    return found


def _side_by_side(found: dict[str, dict[str, list[float]]]) -> None:
    def cells(each):
        old, new = (each[name] for name in trees())
        spans = (f"{np.median(x):.3g} ({min(x):.3g} to {max(x):.3g})" for x in (old, new))
        return [*spans, f"{np.median(old) / np.median(new):.2f}×"]

    print_table(["Work", *trees(), "Gain"], ([work, *cells(x)] for work, x in found.items()))


def command() -> None:
    works = ("Cold, s", "Cold, GB", "Second run, s", "Second run, GB")
    found = {work: {name: [] for name in trees()} for work in works}
    for _ in range(TURNS):
        for name, tree in trees().items():
            with tempfile.TemporaryDirectory() as folder:
                words = ["-m", "bayes_pf", "run", CAPSULE, "--out", f"{folder}/out"]
                runs = [run_python(*words, cache=folder, cwd=tree) for _ in range(2)]
            for work, figure in zip(works, np.ravel(runs), strict=True):
                found[work][name].append(figure)
    _side_by_side(found)


def notebook() -> None:
    found = {name: [] for name in trees()}
    for _ in range(2):
        for name, tree in trees().items():
            words = [sys.executable, "-c", AGAIN, CAPSULE]
            found[name] += json.loads(subprocess.check_output(words, cwd=tree))
    _side_by_side({"A repeated analyse, s": found})


def batch() -> None:
    """Its seeds also show the bound's true Monte Carlo error."""
    rows = []
    for name, tree in trees().items():
        with tempfile.TemporaryDirectory() as folder:
            seeds = [f"--seed={seed}" for seed in range(BATCH)]
            words = ["-m", "bayes_pf", "batch", CAPSULE, *seeds, "--out", f"{folder}/out"]
            seconds, _ = run_python(*words, cache=folder, cwd=tree)
            table = list(csv.DictReader(Path(folder, "out/batch.csv").read_text().splitlines()))
        bounds, stated = np.array([[row["bound"], row["bound_se"]] for row in table], float).T
        errors = bounds.std(ddof=1), np.sqrt(np.mean(stated**2))
        shares = (f"{error / bounds.mean():.1%}" for error in errors)
        rows.append([name, f"{seconds / BATCH:.2f}", f"{bounds.mean():.3g}", *shares])
    print_table(["Batch", "Seconds each", "Mean bound", "Its sd over seeds", "Stated error"], rows)


def rounds() -> None:
    """Of `simulate`, on the capsule's own simulator: from the runs so far to the next ones."""
    import bayes_pf
    from bayes_pf.acquisition.policy import Aim, Policy
    from bayes_pf.acquisition.quick_analysis import ROUGH_DRAWS, QuickAnalysis
    from bayes_pf.inputs.posterior import learn_inputs
    from bayes_pf.numerics import runtime
    from bayes_pf.study.study import with_runs
    from models.capsule.simulator import peak_g

    study, seconds = bayes_pf.load_study(CAPSULE), []
    points = bayes_pf.first_runs(study, 25)
    study = with_runs(study, points, peak_g(points))
    with runtime.float64():
        inputs = learn_inputs(study, 0).draws(ROUGH_DRAWS)
        for seed in range(11):
            began = time.perf_counter()
            quick = QuickAnalysis.rough(study, inputs, seed)
            assert Policy(Aim(), quick, quick.bounds, free_slots=2).step()
            seconds.append(time.perf_counter() - began)
    figures = (f"{x:.2f}" for x in (seconds[0], np.median(seconds[1:]), max(seconds[1:])))
    print_table(
        ["50 runs, 15 inputs: the first round, s", "Later ones", "Their longest"], [figures]
    )


if __name__ == "__main__":
    choose_parts(__doc__, {part.__name__: part for part in (command, notebook, batch, rounds)})
