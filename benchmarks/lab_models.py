"""How often does the 95% bound hold under each model of lab data, with the simulator known?

    python -m benchmarks.lab_models [auto] [batches] [pairs] [knowledge] [references]

Each part resumes if it is interrupted.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import optimize, special, stats

from bayes_pf import build_study, estimate_pf
from bayes_pf.analysis.distributions import learned_distributions
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.samplers.diagnostics import mcse
from benchmarks import known_simulator as known
from benchmarks.harness import choose_parts, print_table, share, sweep
from benchmarks.populations import DATA, LOW, PAIRS, POPULATIONS, in_batches, real_table

SIZES = (10, 30, 100, 300)
CAPSULE_COUNTS = (3, 12, 4, 3, 11, 4, 4, 4, 4, 4)  # of its ten strengths


def _bound_and_steps(found) -> dict:
    return {"bound": found.bound, "steps": max(run.steps for run in found.inputs.samples)}


def _held_and_overshoot(rows: list[dict], truth: float) -> str:
    ratios = np.array([row["bound"] for row in rows]) / truth
    return f"{share(ratios >= 1)}; {np.median(ratios):,.{int(np.median(ratios) < 10)}f}"


@cache
def _limit(name: str, pf: float) -> float:
    return (POPULATIONS | PAIRS)[name].limit(pf)


def auto_study(name: str, count: int, repeat: int) -> dict:
    population, rng = POPULATIONS[name], known.generator("auto", name, count, repeat)
    inputs = {"x": {"family": "auto", "data": population.draw(rng, count)}}
    simulator = known.beyond(_limit(name, 0.01), population.side)
    return _bound_and_steps(known.baseline(simulator, inputs, rng))


def auto() -> None:
    """Each cell: how often the bound held at the 1% point; its median over the truth."""
    results = sweep("lab-auto", auto_study, product(POPULATIONS, SIZES), 60)

    def line(label: str, names: list[str]) -> list[str]:
        cells = ([row for name in names for row in results[name, n]] for n in SIZES)
        return [label, *(_held_and_overshoot(rows, 0.01) for rows in cells)]

    aside = [name for name, one in POPULATIONS.items() if one.set_aside]
    lines = [line(f"{name} †" if name in aside else name, [name]) for name in POPULATIONS]
    lines += [line("**Set aside**", aside), line("**All**", list(POPULATIONS))]
    print_table(["Population", *(f"{n} values" for n in SIZES)], lines)


def batch_study(batches: int, each: int, ratio: float, repeat: int) -> dict:
    rng = known.generator("batches", batches, each, ratio, repeat)
    values, labels = in_batches(rng, batches, each, ratio)
    inputs = {"x": {"family": "normal", "data": values, "batches": labels.tolist()}}
    simulator = known.beyond(stats.norm(100, 5).ppf(1e-3), LOW)
    return _bound_and_steps(known.baseline(simulator, inputs, rng))


def batches() -> None:
    """At a Pf of 1e-3, by the ratio of the sd between batches to that within them."""
    layouts, ratios = [(3, 10), (6, 5), (12, 5)], (0, 0.5, 1, 2)
    cases = [(*layout, ratio) for layout, ratio in product(layouts, ratios)]
    results = sweep("lab-batches", batch_study, cases, 200)
    lines = [
        [
            f"{count} of {each}",
            *(_held_and_overshoot(results[count, each, x], 1e-3) for x in ratios),
        ]
        for count, each in layouts
    ]
    print_table(["Batches", *(f"Ratio {ratio:g}" for ratio in ratios)], lines)


def pair_study(name: str, count: int, repeat: int) -> dict:
    population, rng = PAIRS[name], known.generator("pairs", name, count, repeat)
    found = known.baseline(
        known.product_under(_limit(name, 0.01)),
        {key: {"family": x} for key, x in zip("ab", population.families, strict=True)},
        rng,
        measurements=dict(zip("ab", population.draw(rng, count).T, strict=True)),
        measurement_keys={"paired": True},
    )
    return _bound_and_steps(found)


def pairs() -> None:
    """At the 1% point of a product."""
    sizes = SIZES[:3]
    results = sweep("lab-pairs", pair_study, product(PAIRS, sizes), 100)
    lines = [[x, *(_held_and_overshoot(results[x, n], 0.01) for n in sizes)] for x in PAIRS]
    print_table(["Copula", *(f"{n} pairs" for n in sizes)], lines)


def _strengths(kind: str) -> tuple[list, np.ndarray]:
    """Ten Weibull strengths with a cv of 6% to 10%, and their weights in the part's capacity."""
    cvs = np.array([0.08, 0.07, 0.09, 0.06, 0.1, 0.08, 0.07, 0.09, 0.08, 0.1])
    cvs[0] *= 3 if kind == "unlike" else 1

    def cv_of(shape: float) -> float:
        return (special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1) ** 0.5

    shapes = [optimize.brentq(lambda x, cv=cv: cv_of(x) - cv, 1, 100) for cv in cvs]
    return shapes, 0.8 ** np.arange(10)


@cache
def _capacity_at_one_in_a_million(kind: str) -> float:
    """By convolving the strengths' densities, which shares nothing with our estimator."""
    step, total = 1e-4, np.ones(1)
    for shape, weight in zip(*_strengths(kind), strict=True):
        edges = (np.arange(2.5 * weight / step) - 0.5) * step
        total = np.convolve(total, np.diff(stats.weibull_min(shape, scale=weight).cdf(edges)))
    return float((np.searchsorted(total.cumsum(), 1e-6) + 0.5) * step)


def knowledge_study(kind: str, knowledge: str, repeat: int) -> dict:
    (shapes, weights), rng = _strengths(kind), known.generator("knowledge", kind, repeat)
    keys = {"none": {}, "pool": {"pool": "strengths"}, "cv": {"cv": [0.04, 0.12]}}[knowledge]
    inputs = {
        f"x{at}": {"family": "weibull", "data": rng.weibull(shape, count), **keys}
        for at, (shape, count) in enumerate(zip(shapes, CAPSULE_COUNTS, strict=True))
    }
    simulator = known.weighted_sum_under(weights, _capacity_at_one_in_a_million(kind))
    found = known.baseline(simulator, inputs, rng, target=1e-12, draws=256)
    warnings = known.reviewed(found).warnings if keys and kind == "unlike" else []
    return {"bound": found.bound, "warned": any(x.code == "scatter-conflict" for x in warnings)}


def knowledge() -> None:
    """At a Pf of 1e-6. Where one input is unlike the rest, it has three values and most weight."""
    cases = list(product(("alike", "unlike"), ("none", "pool", "cv")))
    results = sweep("lab-knowledge", knowledge_study, cases, 100)
    lines = [
        [
            name,
            *(_held_and_overshoot(results[kind, name], 1e-6) for kind in ("alike", "unlike")),
            share(row["warned"] for row in results["unlike", name]),
        ]
        for name in ("none", "pool", "cv")
    ]
    print_table(["Knowledge", "Alike", "One is unlike", "And is warned of"], lines)


def _learned(family: str, table, **keys):
    study = build_study(
        inputs={"x": {"family": family}},
        failure={"below": 0},
        measurements=table,
        measurement_keys=keys,
        method={"chains": {"steps": 100_000}},
    )
    return learn_inputs(study, 0)


def _censored_rows() -> list[list[str]]:
    """Each exact quantile, ours, and how far apart they are in Monte Carlo errors."""
    table, censored = real_table("shock_absorber.csv"), {"column": "event", "values": ["Censored"]}
    draws = _learned("weibull", table, value_column="km", censored=censored).learned["x"].parameters
    draws["P(under 3,000 km)"] = -np.expm1(-((3000 / draws["scale"]) ** draws["shape"]))
    exact = {
        "shape": {0.025: 1.681, 0.5: 2.906, 0.975: 4.484},
        "scale": {0.025: 23_716, 0.5: 28_706, 0.975: 41_818},
        "P(under 3,000 km)": {0.5: 1.39e-3, 0.95: 1.12e-2},
    }
    rows = []
    for name, points in exact.items():
        for level, value in points.items():
            under = 1.0 * (draws[name] < value)
            errors = (under.mean() - level) / mcse(under[..., None])[0]
            ours = np.quantile(draws[name], level)
            rows.append(
                [f"Shock absorbers: {name}, {level:.1%}", value, f"{ours:.5g}", f"{errors:+.1f}"]
            )
    return rows


def _handbook_rows() -> list[list[str]]:
    table, rows = real_table("cmh17_8_3_11_1_1.csv"), []
    for column, (b_basis, a_basis) in {"batch": (63.2, 34.6), False: (87.7, 76.6)}.items():
        keys = {"value_column": "strength", "where": {"condition": "ETW2"}, "batch_column": column}
        (ours,) = learned_distributions(_learned("normal", table, **keys))
        label = f"CMH-17, batch_column = {column}"
        rows.append([f"{label}: B-basis", b_basis, f"{ours.b_basis:.1f}", ""])
        rows.append([f"{label}: A-basis", a_basis, f"{ours.a_basis:.1f}", ""])
    return rows


def _correlated_row() -> list[str]:
    weights, ranks = np.array([3.0, 2.0, -1.0]), {("a", "b"): 0.6, ("b", "c"): -0.4}
    first, second = (2 * np.sin(np.pi * rank / 6) for rank in ranks.values())
    sd = np.sqrt(weights @ np.array([[1, first, 0], [first, 1, second], [0, second, 1]]) @ weights)
    ours = estimate_pf(
        lambda x: -sd * special.ndtri(1e-6) - x @ weights,
        {name: {"family": "normal", "mean": 0, "sd": 1} for name in "abc"},
        correlations=[{"between": list(names), "rank": rank} for names, rank in ranks.items()],
        precision=0.01,
    )
    return ["A correlated linear problem", "1e-6", str(ours), f"{(ours.pf - 1e-6) / ours.se:+.1f}"]


@runtime.float64()
def references() -> None:
    real = [*_censored_rows(), *_handbook_rows()] if DATA.exists() else []
    print_table(["Figure", "Reference", "Ours", "Errors apart"], [*real, _correlated_row()])


if __name__ == "__main__":
    parts = (auto, batches, pairs, knowledge, references)
    choose_parts(__doc__, {part.__name__: part for part in parts})
