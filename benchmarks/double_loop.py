"""The capsule's whole job beside a double loop in OpenTURNS: python -m benchmarks.double_loop

That loop is the nearest thing that a user could assemble. It fits one kriging model by maximum
likelihood. Each outer draw bootstraps the inputs' parameters, moves the kriging mean by a drawn
number of its standard errors, and runs subset simulation. It leaves out uncertainty that we count,
so the two bounds differ. Its time is then scaled to the draws that would give it our error.
"""

import time
from pathlib import Path

import numpy as np
import openturns as ot

import bayes_pf
from bayes_pf.numerics.quantiles import binomial_se, quantile_se
from benchmarks.harness import machine, print_table
from benchmarks.peers import timed

CAPSULE = Path(__file__).parents[1] / "models/capsule"
DRAWS, POINTS, SEEDS = 1024, 500, 5


def kriging(study: bayes_pf.Study) -> ot.GaussianProcessConditionalCovariance:
    points = study.runs.points
    dims = points.shape[1]
    spreads = points.std(axis=0)
    covariance = ot.MaternModel(4 * spreads, [study.runs.outputs.std()], 1.5)
    # Under a constant trend, no draw comes near failure.
    basis = ot.LinearBasisFactory(dims).build()
    fitter = ot.GaussianProcessFitter(points, study.runs.outputs[:, None], covariance, basis)
    fitter.setOptimizationBounds(ot.Interval(0.5 * spreads, 100 * spreads))
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return ot.GaussianProcessConditionalCovariance(regression.getResult())


def fitted(family: str, values: ot.Sample) -> ot.Distribution:
    if family == "normal":
        return ot.NormalFactory().build(values)
    # Its own estimate of a Weibull has a third parameter. The log of ours is a Gumbel for minima.
    scale, mode = ot.GumbelFactory().build(ot.Sample(-np.log(values))).getParameter()
    return ot.WeibullMin(np.exp(-mode), 1 / scale)


def one_pf(study: bayes_pf.Study, model: ot.GaussianProcessConditionalCovariance) -> float:
    marginals = []
    for spec in study.inputs.values():
        first = fitted(spec.family, ot.Sample(np.c_[spec.data]))
        marginals.append(fitted(spec.family, first.getSample(len(spec.data))))
    errors = ot.Normal().getRealization()[0]

    def output(points):
        sample = ot.Sample(points)
        variances = np.asarray(model.getConditionalMarginalVariance(sample)).clip(0)
        return np.asarray(model.getConditionalMean(sample)) + errors * np.sqrt(variances)

    function = ot.PythonFunction(len(marginals), 1, func_sample=output)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.JointDistribution(marginals)))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.Greater(), study.failure.limit))
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(POINTS // 10)
    algorithm.setMinimumProbability(study.method.floor)
    try:
        algorithm.run()
    except (TypeError, RuntimeError) as error:
        if "too small" not in str(error):  # which is how it says that it reached the floor
            raise
        return study.method.floor
    return algorithm.getResult().getProbabilityEstimate()


def relative_error(pf: np.ndarray) -> float:
    return quantile_se(pf, 0.95, binomial_se(0.95, len(pf))) / np.quantile(pf, 0.95)


def main() -> None:
    bayes_pf.keep_compiled_code()
    study = bayes_pf.load_study(CAPSULE)
    runs = [
        timed(lambda seed=seed: bayes_pf.analyse(study, seed=seed, details=False, progress=False))
        for seed in range(1 + SEEDS)
    ][1:]
    figures = [
        [seconds, len(result.pf), np.quantile(result.pf, 0.95), relative_error(result.pf)]
        for result, seconds in runs
    ]
    ours = np.median(figures, axis=0)
    ot.Log.Show(ot.Log.NONE)
    began = time.perf_counter()
    model = kriging(study)
    pf = np.array([one_pf(study, model) for _ in range(DRAWS)])
    theirs = np.array(
        [time.perf_counter() - began, DRAWS, np.quantile(pf, 0.95), relative_error(pf)]
    )
    more = (theirs[3] / ours[3]) ** 2
    scaled = theirs * [more, more, 1, more**-0.5]
    ways = {"Ours": ours, "OpenTURNS": theirs, "OpenTURNS, scaled to our error": scaled}
    rows = [
        [name, f"{seconds:.1f}", f"{draws:,.0f}", f"{bound:.2g}", f"{error:.0%}"]
        for name, (seconds, draws, bound, error) in ways.items()
    ]
    print_table(["The capsule", "Seconds", "Outer draws", "Bound", "Its error"], rows)
    print(f"\n{machine()}, OpenTURNS {ot.__version__}")


if __name__ == "__main__":
    main()
