from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bayes_pf.surrogate import covariance, kriging, lanes
from bayes_pf.surrogate.axes import Axes
from bayes_pf.surrogate.covariance import Form
from bayes_pf.surrogate.paths import sample_path
from bayes_pf.surrogate.training import Training
from tests.support import POINTS, curved

OUTPUTS = (curved(POINTS) - curved(POINTS).min()) / np.ptp(curved(POINTS))
# The first input is 10 + x, the second changes sign, and the third is x - 5.
VARIATION = np.array([0.1, 0, -0.2])
TRAINING = Training(POINTS, OUTPUTS, np.ones(20), 1e-10, Axes(VARIATION, np.full(3, 0.1)))
NEW = np.array([[0.1, 0.2, -0.3], [1.5, -1, 0.5], [3, 2.5, 1], [3.2, 2.0, 1]])
SCALARS = {"log_linear": 1.0, "log_quadratic": -0.5, "log_noise": -5.0, "bend": 0.6, "growth": 0.8}
SCALARS |= {"log_warp_power": 0.4, "axis_power": 0.25, "overrun": 0.7}
HYPER = {"theta": np.array([0.6, 1.0, 1.4])} | SCALARS
LEARNING = Form(
    "matern52", polynomial=True, learned_warp=True, growth=True, power_warp=True, learned_axes=True
)
FORMS = pytest.mark.parametrize(
    "form",
    [
        Form(),
        LEARNING,
        Form("matern32", trend="linear", noise=True),
    ],
    ids=lambda form: form.covariance,
)
in_float64 = pytest.mark.usefixtures("float64")
# One program each compiles far sooner than one for each of their operations.
fit, predict, joint_error, leave_one_out = map(
    jax.jit, (kriging.fit, kriging.predict, kriging.joint_error, kriging.leave_one_out)
)


def box_cox(points):
    bent = points.copy()
    bent[:, ::2] = special.boxcox(1 + VARIATION[::2] * points[:, ::2], 0.25) / VARIATION[::2]
    return bent


def textbook_covariance(form, left, right):
    if form.learned_axes:
        left, right = box_cox(left), box_cox(right)
    distance = np.linalg.norm((left[:, None] - right) / np.exp(HYPER["theta"]), axis=-1)
    if nu := covariance.SMOOTHNESS.get(form.covariance):
        r = np.maximum(2 * np.sqrt(nu) * distance, 1e-12)
        rough = 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)
    else:
        rough = np.exp(-(distance**2))
    w = special.softmax(-2 * HYPER["theta"])
    rough *= np.outer(*((1 + x**2 @ w) / 2 for x in (left, right))) ** (0.8 * form.growth)
    linear, (g, h) = left * w @ right.T, form.polynomial * np.exp([1.0, -0.5])
    return (rough + g * linear + h * linear**2) / (1 + g + h)


def runs(rows):
    return TRAINING._replace(points=POINTS[rows], outputs=OUTPUTS[rows], used=np.ones(20)[rows])


@in_float64
@FORMS
def test_predictions_solve_the_kriging_system(form):
    basis, new_basis = (np.asarray(covariance.basis(form, x)) for x in (POINTS, NEW))
    matrix = textbook_covariance(form, POINTS, POINTS) + (1e-10 + form.noise * np.exp(-5)) * np.eye(
        20
    )
    system = np.block([[matrix, basis], [basis.T, 0 * basis.T @ basis]])
    right = np.vstack([textbook_covariance(form, POINTS, NEW), new_basis.T])
    values = np.append(kriging.warped(form, HYPER, OUTPUTS), 0 * basis[0])
    alpha = values @ np.linalg.solve(system, values) / (20 - basis.shape[1])
    joint = alpha * (textbook_covariance(form, NEW, NEW) - right.T @ np.linalg.solve(system, right))
    fitted = fit(form, TRAINING, HYPER)
    mean, error = predict(fitted, NEW)
    assert_allclose(mean, values @ np.linalg.solve(system, right), rtol=1e-6)
    assert_allclose(error**2, np.diag(joint), rtol=1e-5)
    assert_allclose(joint_error(fitted, NEW), joint, rtol=1e-5, atol=1e-11)


@in_float64
@FORMS
def test_leave_one_out_and_masking_match_a_refit(form):
    residuals, scales = leave_one_out(fit(form, TRAINING, HYPER))
    refit = fit(form, runs(slice(1, None)), HYPER)
    masked = fit(form, TRAINING._replace(used=1.0 * (np.arange(20) > 0)), HYPER)
    assert_allclose(masked.evidence, refit.evidence, rtol=1e-7)
    mean, error = predict(masked, POINTS[:1])
    assert_allclose(residuals[0], kriging.warped(form, HYPER, OUTPUTS[0]) - mean, rtol=1e-5)
    assert_allclose(scales[0] ** 2, error**2 + form.noise * np.exp(-5) * refit.alpha, rtol=1e-4)


@in_float64
@FORMS
def test_sample_paths_have_the_posteriors_mean_and_covariance(form):
    fitted, count = fit(form, TRAINING, HYPER), 6000
    keys = jax.random.split(jax.random.key(0), count)
    paths = jax.jit(
        jax.vmap(lambda key: sample_path(key, fitted, fitted.alpha)(fitted.on_axes(NEW)))
    )(keys)
    errors = np.asarray(paths - predict(fitted, NEW)[0])
    products = errors[:, :, None] * errors[:, None] - np.asarray(joint_error(fitted, NEW))
    for values in (errors, products):
        assert np.abs(values.mean(axis=0) / values.std(axis=0) * count**0.5).max() < 4


@in_float64
@FORMS
def test_sample_paths_pass_through_the_runs_despite_their_single_precision(form):
    fitted = fit(form, TRAINING, HYPER)
    keys = jax.random.split(jax.random.key(0), 200)
    paths = jax.jit(jax.vmap(lambda key: sample_path(key, fitted, fitted.alpha)(fitted.points)))(
        keys
    )
    allowed = np.sqrt(fitted.alpha * kriging.nugget(form, TRAINING, HYPER))
    assert (paths - predict(fitted, POINTS)[0]).std() < 1.1 * allowed


@in_float64
@pytest.mark.parametrize("learned_axes", [True, False])
def test_the_lanes_give_the_same_evidence(learned_axes):
    form, training = replace(LEARNING, noise=True, learned_axes=learned_axes), runs(slice(8))
    hyper = jax.tree.map(lambda x: np.stack([x, x + 0.3, x - 0.2]), HYPER)

    def both(hyper, used):
        own = training._replace(used=used)
        return lanes.evidence(form, own, hyper), fit(form, own, hyper).evidence

    assert_allclose(*jax.jit(jax.vmap(both))(hyper, 1 - np.eye(3, 8)), rtol=1e-9)
