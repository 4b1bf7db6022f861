"""Lab keys in combination. python -m benchmarks.combined_keys [coverage] [cost]

A load and a strength are each measured on 60 synthetic specimens from 6 lots, and the part fails
where the load is the larger. The lots act on the values before they are truncated, which is not how
we model them. `coverage` resumes if it is interrupted.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import integrate, stats

from benchmarks import known_simulator as known
from benchmarks.harness import choose_parts, print_table, run_python, share, sweep

LOAD, LOAD_RANGE = stats.lognorm(0.08, scale=100), [0, 135]
STRENGTHS = {
    "lognormal": stats.lognorm(0.08, scale=140),
    "weibull": stats.weibull_min(15, scale=160),
}
STRENGTH_RANGE = [90, np.inf]
LOTS, EACH, LOT_SHARE, RUN_OUT_SHARE = 6, 10, 0.3, 0.2
CV = [0.04, 0.14]

# The true strength, and the keys that the study gives the strength and the load.
COMBINATIONS = {
    "One family": ("lognormal", {"family": "lognormal"}, {}),
    "pool": ("lognormal", {"family": "lognormal", "pool": "p"}, {"pool": "p"}),
    "A Weibull, with cv": ("weibull", {"family": "weibull", "cv": CV}, {"cv": CV}),
    "A list, with pool": (
        "weibull",
        {"family": ["lognormal", "weibull"], "pool": "p"},
        {"pool": "p"},
    ),
    "auto, with pool": ("weibull", {"family": "auto", "pool": "p"}, {"pool": "p"}),
}


def _specimens(distribution, ends, rng) -> tuple[np.ndarray, list[int]]:
    effects = LOT_SHARE**0.5 * rng.normal(size=(LOTS, 1))
    scores = effects + (1 - LOT_SHARE) ** 0.5 * rng.normal(size=(LOTS, 100 * EACH))
    lots = distribution.ppf(stats.norm.cdf(scores))
    kept = [values[(ends[0] < values) & (values < ends[1])][:EACH] for values in lots]
    return np.concatenate(kept), np.repeat(range(LOTS), EACH).tolist()


def _inputs(name: str, rng) -> dict:
    truth, of_strength, of_load = COMBINATIONS[name]
    loads, lots = _specimens(LOAD, LOAD_RANGE, rng)
    strengths, _ = _specimens(STRENGTHS[truth], STRENGTH_RANGE, rng)
    stop = round(STRENGTHS[truth].isf(RUN_OUT_SHARE))
    data = [float(x) if x < stop else f">{stop}" for x in strengths]
    load = {"family": "lognormal", "data": loads.tolist(), "truncate": LOAD_RANGE, **of_load}
    strength = {"data": data, "truncate": STRENGTH_RANGE, **of_strength}
    return {"load": load | {"batches": lots}, "strength": strength | {"batches": lots}}


def true_pf(strength) -> float:
    low, high = STRENGTH_RANGE[0], LOAD_RANGE[1]
    both = integrate.quad(lambda x: LOAD.pdf(x) * (strength.cdf(x) - strength.cdf(low)), low, high)
    return both[0] / LOAD.cdf(high) / strength.sf(low)


def study(name: str, repeat: int) -> dict:
    rng = known.generator("combined", name, repeat)
    found = known.baseline(known.second_under(lambda load: load), _inputs(name, rng), rng)
    return {"over": found.bound / true_pf(STRENGTHS[COMBINATIONS[name][0]])}


def coverage() -> None:
    found = sweep("combined-keys", study, [(name,) for name in COMBINATIONS], 30)
    overs = {name: [row["over"] for row in rows] for (name,), rows in found.items()}
    overs["**All**"] = np.concatenate(list(overs.values()))
    lines = [
        [name, len(x), share(np.array(x) >= 1), f"{np.median(x):.2g}"] for name, x in overs.items()
    ]
    print_table(
        ["Beside batches, run-outs and truncate", "Studies", "Held", "Over the truth"], lines
    )


def cost() -> None:
    """A whole analysis of the last combination; and of one input with 20,000 rows in 1,000 lots."""
    rng = known.generator("combined cost")
    lots = np.repeat(range(1000), 20)
    values = 140 * np.exp(0.04 * rng.normal(size=1000)[lots] + 0.07 * rng.normal(size=len(lots)))
    many = {"family": "lognormal", "data": values.tolist(), "batches": lots.tolist()}
    studies = {
        "All keys": _inputs("auto, with pool", rng),
        "1,000 lots": {"load": {"family": "normal", "mean": 100, "sd": 8}, "strength": many},
    }
    lines = []
    for name, inputs in studies.items():
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "study.py")
            script.write_text(
                "from math import inf\nimport bayes_pf\nbayes_pf.keep_compiled_code()\n"
                f"failure = {{'when': 'load > strength', 'target': 0.05}}\n"
                f"bayes_pf.analyse(bayes_pf.build_study(inputs={inputs}, failure=failure))"
            )
            lines.append([name, *(f"{run_python(script, cache=folder)[0]:.0f}" for _ in range(2))])
    print_table(["Study", "Seconds, cold", "Second run"], lines)


if __name__ == "__main__":
    choose_parts(__doc__, {"coverage": coverage, "cost": cost})
