"""Does the bound hold for outputs with steps or plateaus? python -m benchmarks.plateaus [PART ...]

`first` judges 25 first runs, and `loop` runs the loop of `simulate` from none. A study is *sound*
if its bound holds the true Pf, or a warning rules out "met". Run it again to resume.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.formulas import FORMULAS
from benchmarks.harness import choose_parts, print_table, sweep
from benchmarks.problems import Problem, frozen, lognormal, normal
from benchmarks.truth import shifted_truth
from benchmarks.verdicts import judged

DESIGNS, LOOPS, BUDGET = 6, 2, 50
METHOD = {"outer_draws": 256}
AMPLE = 10  # the target over the truth, at which "met" is due


class Flat(NamedTuple):
    """An output that is made from a smooth margin, which fails under 0."""

    smooth: Problem
    output: object  # a function of the margin
    when: str


def _problem(margin, marginals) -> Problem:
    return Problem("", "", margin, marginals, {"below": 0.0})


def _formula(name: str, share: float) -> Problem:
    """Its margin, as a share of the limit, which is moved in to this share of its distance."""
    whole = next(problem for problem in FORMULAS if problem.name == name)
    (limit,) = whole.failure.values()
    middle = whole.limit_state(np.array([[frozen(keys).median() for keys in whole.marginals]]))
    return _problem(
        lambda x: (whole.limit_state(x) - (1 - share) * middle) / limit, whole.marginals
    )


def _snapping(margin):
    return np.where(margin > 0, margin + 1, 0)


PLANE = _problem(lambda x: 3.3 - x.sum(axis=1) / 2**0.5, [normal()] * 2)
NEAR_PLANE = _problem(lambda x: 1.4 - x.sum(axis=1) / 2**0.5, [normal()] * 2)
CURVED = _problem(
    lambda x: 3.4 - x @ [0.7, 0.6, 0.4] - 0.06 * x[:, 0] * x[:, 1] + 0.1 * np.sin(x[:, 2]),
    [normal()] * 3,
)
BAR = _problem(lambda x: 140 - x[:, 0] / x[:, 1], [lognormal(100, 8), lognormal(1, 0.05)])
SPRING = _formula("coil spring", 0.8)
SHAFT = _formula("Goodman shaft", 0.75)

OUTPUTS = {
    "A gap that closes at 0": Flat(CURVED, lambda m: np.maximum(m, 0), "y <= 0"),
    "A gap that closes as a square": Flat(PLANE, lambda m: np.maximum(m, 0) ** 2, "y <= 0"),
    "Level at its limit, not clipped": Flat(CURVED, lambda m: m * np.abs(m), "y <= 0"),
    "Damage capped at 1": Flat(BAR, lambda m: np.minimum((1 - m / 140) ** 4, 1), "y >= 1"),
    "A whole number": Flat(BAR, lambda m: np.floor((140 - m) / 10), "y >= 14"),
    "Zero until yield": Flat(BAR, lambda m: np.maximum(20 - m, 0) / 1000, "y > 0.02"),
    "Rounded to tenths": Flat(SPRING, lambda m: np.floor(10 * (1 - m)) / 10, "y > 0.9"),
    "Hertz pressure, from first contact": Flat(
        SHAFT, lambda m: np.maximum(0.2 - m, 0) ** 0.5, f"y > {0.2**0.5}"
    ),
    "A load factor capped at 1": Flat(SPRING, lambda m: np.minimum(1 + m, 1), "y < 1"),
    "A gap that snaps shut, among the runs": Flat(NEAR_PLANE, _snapping, "y <= 0"),
    "The same, beyond every run": Flat(PLANE, _snapping, "y <= 0"),
}


@cache
def true_pf(name: str) -> float:
    return shifted_truth(OUTPUTS[name].smooth)["pf"]


def as_problem(name: str) -> Problem:
    smooth, output, when = OUTPUTS[name]
    failure = {"when": when, "target": min(AMPLE * true_pf(name), 0.5)}
    return replace(smooth, simulator=lambda x: output(smooth.limit_state(x)), failure=failure)


def _unrun(problem: Problem):
    from bayes_pf import build_study

    return build_study(inputs=problem.inputs, failure=problem.failure, method=METHOD, output="y")


def _row(name: str, judgement, runs: int) -> dict:
    over = {key: getattr(judgement.pf, key) / true_pf(name) for key in ("median", "bound")}
    return over | {"verdict": judgement.verdict, "withheld": judgement.withheld_by, "runs": runs}


def _refused(runs: int) -> dict:
    return {"median": np.nan, "bound": np.nan, "verdict": "", "withheld": ["refused"], "runs": runs}


def first(name: str, seed: int) -> dict:
    from bayes_pf import InputError, first_runs
    from bayes_pf.study.study import with_runs

    problem = as_problem(name)
    study = _unrun(problem)
    points = first_runs(study, 25, widen=seed % 3 > 0, seed=seed)
    try:
        return _row(name, judged(with_runs(study, points, problem.simulator(points)), seed)[1], 25)
    except InputError:  # every run has one output
        return _refused(25)


def loop(name: str, seed: int) -> dict:
    from bayes_pf import InputError
    from bayes_pf.acquisition.function_runner import FunctionRunner
    from bayes_pf.acquisition.pf_loop import PfLoop

    problem, analyses = as_problem(name), []
    runner = FunctionRunner(replace(_unrun(problem), must_probe=True), problem.simulator)

    def analyse(study, inputs):
        analyses.append(judged(study, seed, inputs))
        return analyses[-1]

    try:
        PfLoop(runner, BUDGET, seed, analyse=analyse).run()
    except InputError:
        return _refused(len(runner.purposes))
    return _row(name, analyses[-1][1], len(runner.purposes))


def _line(label: str, rows: list[dict]) -> list:
    def count(test) -> str:
        return f"{sum(map(test, rows))}/{len(rows)}"

    def median(key: str) -> str:
        return f"{np.nanmedian([row[key] for row in rows]):.2g}"

    return [
        label,
        count(lambda row: row["bound"] >= 1 or bool(row["withheld"])),
        count(lambda row: row["bound"] >= 1),
        count(lambda row: row["verdict"] == "met"),
        *map(median, ("median", "bound", "runs")),
    ]


def report(study, repeats: int) -> None:
    found = sweep(f"plateaus-{study.__name__}", study, [(name,) for name in OUTPUTS], repeats)
    lines = [_line(name, rows) for (name,), rows in found.items()]
    lines.append(_line("**All**", [row for rows in found.values() for row in rows]))
    print_table(["Output", "Sound", "Held", "Met", "Median over truth", "Bound", "Runs"], lines)


if __name__ == "__main__":
    parts = {"first": lambda: report(first, DESIGNS), "loop": lambda: report(loop, LOOPS)}
    choose_parts(__doc__, parts)
