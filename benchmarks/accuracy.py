"""Accuracy of the estimator and of the surrogate: python -m benchmarks.accuracy [PART...]"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayes_pf
from benchmarks.calibration import SHORT_CHAINS
from benchmarks.harness import choose_parts, in_workers, print_table
from benchmarks.problems import REFERENCE, Problem, normal

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared/data"
PRESETS = ("calibrated", "paper")
BY_SAMPLING = ("RP8", "RP14", "oscillator", "rare oscillator")  # known to 0.25%
EXACT = REFERENCE | {
    f"linear, {sds} sd": Problem(
        "", "", lambda x: x.sum(axis=1) / 2, [normal()] * 4, {"above": sds}, stats.norm.sf(sds)
    )
    for sds in (6, 8)
}


def _replicate(name: str, count: int = 20) -> list:
    problem = EXACT[name]
    found = [
        bayes_pf.estimate_pf(problem.limit_state, problem.inputs, seed=s) for s in range(count)
    ]
    pf, se = np.array([[one.pf, one.se] for one in found]).T / problem.exact
    theirs = 0.0025 * (name in BY_SAMPLING)
    z = (pf[0] - 1) / np.hypot(se[0], theirs), (pf.mean() - 1) / np.hypot(stats.sem(pf), theirs)
    honesty = np.sqrt(np.mean(se**2)) / pf.std(ddof=1)
    return [
        name,
        f"{problem.exact:.3e}",
        f"{(se / pf).max():.1%}",
        *(f"{x:+.1f}" for x in z),
        f"{honesty:.2f}",
    ]


def estimator() -> None:
    header = ["Problem", "Pf", "Largest error", "z, first seed", "z, mean of 20", "Reported / seen"]
    print_table(header, in_workers(_replicate, EXACT))


def _held_and_rmse(train, test, names, output, preset) -> tuple[float, float]:
    inputs = {n: {"family": "uniform", "low": test[n].min(), "high": test[n].max()} for n in names}
    method = {"preset": preset, "chains": SHORT_CHAINS | {"steps": 20_000}}
    study = bayes_pf.build_study(
        inputs=inputs, failure={"above": 0}, runs=train, output=output, method=method
    )
    found = bayes_pf.predict(study, test)
    rmse = np.sqrt(np.mean((found["mean"] - test[output]) ** 2)) / train[output].std()
    return test[output].between(found["lower"], found["upper"]).mean(), rmse


def real_data() -> None:
    car = pd.concat([pd.read_csv(path) for path in sorted(DATA.glob("lsdyna_*.csv"))])
    splits = [car.sample(frac=1, random_state=seed) for seed in range(20)]
    piston = [pd.read_csv(DATA / f"piston_slap_{part}.csv") for part in ("train", "test")]
    cases = {
        out: [(s[:25], s[25:], car.columns[:9], out) for s in splits] for out in ("dmax", "fmax")
    }
    cases["piston slap"] = [(*piston, piston[0].columns[:6], "noise_db")]
    rows = []
    for name, tasks in cases.items():
        medians = [
            np.median([_held_and_rmse(*t, preset) for t in tasks], axis=0) for preset in PRESETS
        ]
        rows.append(
            [name, *(cell for held, rmse in medians for cell in (f"{held:.1%}", f"{rmse:.3f}"))]
        )
    print_table(["Output", "Default: held", "RMSE / sd", "Paper: held", "RMSE / sd"], rows)


if __name__ == "__main__":
    choose_parts(__doc__, {part.__name__: part for part in (estimator, real_data)})
