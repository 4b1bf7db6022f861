"""Are the shares of the spread, and the forecasts, right? python -m benchmarks.advice

On a linear simulator with Normal inputs, Pf has a closed form given the inputs' parameters, and
their posterior is exact. So both can be had by brute force, with none of the library's code.
"""

import numpy as np
from scipy import special, stats

from benchmarks.harness import print_table

SLOPES, COUNTS, LIMIT, MORE = np.array([1.0, 0.9, 0.35]), (30, 8, 8), 4.5, 5
TARGET = 0.01
DATA = [stats.zscore(stats.norm.ppf((np.arange(n) + 0.5) / n)) for n in COUNTS]


def _posterior(data, rng, size):
    """Jeffreys' posterior of the mean and variance, for each row of `data`."""
    n = data.shape[-1]
    variance = n * data.var(axis=-1, keepdims=True) / rng.chisquare(n, size)
    return rng.normal(data.mean(axis=-1, keepdims=True), np.sqrt(variance / n)), variance


def _log_pf(parameters):
    mean, variance = (
        sum(s ** (1 + k) * p[k] for s, p in zip(SLOPES, parameters, strict=True)) for k in (0, 1)
    )
    return special.log_ndtr((mean - LIMIT) / np.sqrt(variance))


def brute_force(size=(4000, 500)):
    """Each input's share of the variance of log Pf, and the narrowing from MORE measurements."""
    rng = np.random.default_rng(0)
    free = [_posterior(data, rng, size) for data in DATA]
    total, shares, narrowing = _log_pf(free).var(), [], []

    def left_with(at, parameters):
        return _log_pf([*free[:at], parameters, *free[at + 1 :]]).var(axis=1, ddof=1).mean() / total

    for at, data in enumerate(DATA):
        mean, variance = (values[:, :1] for values in free[at])
        shares.append(1 - left_with(at, (mean, variance)))
        new = rng.normal(mean, np.sqrt(variance), (size[0], MORE))
        updated = _posterior(np.hstack([np.tile(data, (size[0], 1)), new]), rng, size)
        narrowing.append(1 - np.sqrt(left_with(at, updated)))
    return np.array(shares), np.array(narrowing)


def outcomes_by_brute_force(tests, size=(1000, 2000)):
    """The 5% and the 95% point of ln Pf in each outcome, after so many tests of each input."""
    rng, updated = np.random.default_rng(1), []
    for name, data in zip("abc", DATA, strict=True):
        mean, variance = _posterior(data, rng, (size[0], 1))
        new = rng.normal(mean, np.sqrt(variance), (size[0], tests.get(name, 0)))
        updated.append(_posterior(np.hstack([np.tile(data, (size[0], 1)), new]), rng, size))
    return np.quantile(_log_pf(updated), [0.05, 0.95], axis=1)


def chance_by_brute_force(tests):
    lowest, bound = outcomes_by_brute_force(tests)
    return np.mean((bound <= np.log(TARGET)) | (lowest > np.log(TARGET)))


def linear_study(draws):
    import bayes_pf

    points = 2 * stats.norm.ppf(stats.qmc.LatinHypercube(3, rng=0).random(20))
    return bayes_pf.build_study(
        inputs={
            name: {"family": "normal", "data": data} for name, data in zip("abc", DATA, strict=True)
        },
        failure={"above": LIMIT, "target": TARGET},
        runs=points,
        output=points @ SLOPES,
        method={"prior": "jeffreys", "outer_draws": draws, "lab_tests": MORE},
    )


def ours(draws):
    import bayes_pf

    return bayes_pf.analyse(linear_study(draws)).summary["advice"]


def main() -> None:
    import bayes_pf

    advice = ours(2000)
    shares = {row["input"] or row["source"]: row for row in advice["shares"]}
    bounds = {row["input"]: row["bound"] for row in advice["steps"]}
    rows = [
        [
            name,
            f"{shares[name]['share']:.3f} ± {shares[name]['se']:.3f}",
            f"{share:.3f}",
            f"{bounds[name]:.4f}",
            f"{np.exp(np.median(outcomes_by_brute_force({name: MORE})[1])):.4f}",
        ]
        for name, share in zip("abc", brute_force()[0], strict=True)
    ]
    print_table(["Input", "Share", "By brute force", "Bound after 5 tests", "By brute force"], rows)
    print(f"The surrogate's share, which should be 0: {shares['surrogate']['share']:.3f}")
    plan = bayes_pf.plan(linear_study(2000))
    print(f"{plan}\nIts chance by brute force: {chance_by_brute_force(plan.measurements):.2f}")


if __name__ == "__main__":
    main()
