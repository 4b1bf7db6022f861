"""The default surrogate, from 25 runs, on outputs whose Pf has a closed form."""

import numpy as np
import pytest
from scipy import stats

from bayes_pf import build_study, first_runs
from bayes_pf.checks import convergence
from bayes_pf.reliability.inference import infer

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("float64")]

CVS, POWERS, PF = np.array([0.2, 0.1, 0.05]), np.array([1, -2, 3]), 1e-5
INPUTS = {
    name: {"family": "lognormal", "mean": 1, "sd": cv} for name, cv in zip("abc", CVS, strict=True)
}
VARIANCES = np.log1p(CVS**2)
RARE_PRODUCT = np.exp(stats.norm.isf(PF, -POWERS @ VARIANCES / 2, np.sqrt(POWERS**2 @ VARIANCES)))


@pytest.mark.parametrize(
    ("side", "of_product"),
    [
        ("above", lambda product: product),
        ("below", lambda product: 1e6 * product**-3),
        ("above", lambda product: 300 + 1 / (1 - (product / RARE_PRODUCT / 1.1) ** 0.5)),
    ],
    ids=["a stress", "a life", "near a pole"],
)
def test_a_function_of_a_power_law_gets_a_bound_that_holds(side, of_product, request):
    keys = {"inputs": INPUTS, "failure": {side: of_product(RARE_PRODUCT)}}
    points = first_runs(build_study(**keys), 25, widen=False)
    outputs = of_product(np.prod(points**POWERS, axis=1))
    study = build_study(**keys, runs=points, output=outputs, method={"outer_draws": 128})
    inference = infer(study, 0)
    overshoot = np.log10(np.quantile(inference.estimates.pf, 0.95) / PF)
    assert 0 < overshoot < (2.5 if "pole" in request.node.name else 0.5)
    assert not convergence.check(inference).warnings
