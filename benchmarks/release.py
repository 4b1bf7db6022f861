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

from benchmarks.growth import USUAL, write_study
from benchmarks.harness import OUTPUT, choose_parts, print_table, run_python

RELEASE, COMMIT = "0.2.0", "0fb2cc8"
ROOT = Path(__file__).parents[1]
CAPSULE = ROOT / "models/capsule"
TURNS, BATCH = 3, 24
NEAR = "above = 10\ntarget = 1e-6"

# From a study's path and the keywords of `analyse`, to each later call's seconds and stated error.
AGAIN = """
import json, sys, time, bayes_pf
study, keywords, figures = bayes_pf.load_study(sys.argv[1]), json.loads(sys.argv[2]), []
for seed in range(int(sys.argv[3]), int(sys.argv[4])):
    began = time.perf_counter()
    pf = bayes_pf.analyse(study, seed=seed, **keywords).summary["pf"]
    figures.append([time.perf_counter() - began, pf["bound_se"] / pf["bound"]])
print(figures[1:])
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


def _repeated(tree: Path, study: Path, seeds: range, **keywords) -> list[list[float]]:
    """The first seed only compiles."""
    words = ["-c", AGAIN, study, json.dumps(keywords), str(seeds.start), str(seeds.stop)]
    return json.loads(subprocess.check_output([sys.executable, *words], cwd=tree))


def notebook() -> None:
    """The release has no way to stop at the verdict, so both rows have its whole analysis."""
    old, new, brief = [], [], []
    for seeds in (range(5), range(5, 10)):
        old += _repeated(trees()[RELEASE], CAPSULE, seeds)
        new += _repeated(ROOT, CAPSULE, seeds)
        brief += _repeated(ROOT, CAPSULE, seeds, details=False)
    works = {"A repeated analyse, s": new, "With details=False, s": brief}
    _side_by_side({work: _seconds(old, ours) for work, ours in works.items()})


def _seconds(old: list[list[float]], new: list[list[float]]) -> dict[str, list[float]]:
    return {RELEASE: [row[0] for row in old], "Today": [row[0] for row in new]}


def near() -> None:
    """The usual study of benchmarks.growth, near its target. Equal draws give equal errors."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder), **USUAL | {"method": "outer_draws = 4096"}, failure=NEAR)
        old = _repeated(trees()[RELEASE], Path(folder), range(4))
        found["Near its target, s"] = _repeated(ROOT, Path(folder), range(4))
        found["With details=False, s"] = _repeated(ROOT, Path(folder), range(4), details=False)
    _side_by_side({work: _seconds(old, new) for work, new in found.items()})
    errors = (np.mean(rows, axis=0)[1] for rows in (old, found["Near its target, s"]))
    print("\nThe bound's stated errors: {:.1%} and {:.1%}.".format(*errors))


def batch() -> None:
    """Its seeds also show the bound's true Monte Carlo error."""
    rows = []
    ways = {name: (tree, []) for name, tree in trees().items()} | {"--brief": (ROOT, ["--brief"])}
    for name, (tree, flags) in ways.items():
        with tempfile.TemporaryDirectory() as folder:
            words = ["-m", "bayes_pf", "batch", CAPSULE, *flags]
            # One study first, so that compiling is not shared out among the timed ones.
            run_python(*words, "--out", f"{folder}/first", cache=folder, cwd=tree)
            seeds = [f"--seed={seed}" for seed in range(BATCH)]
            seconds, _ = run_python(
                *words, *seeds, "--out", f"{folder}/out", cache=folder, cwd=tree
            )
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
    choose_parts(
        __doc__, {part.__name__: part for part in (command, notebook, near, batch, rounds)}
    )
