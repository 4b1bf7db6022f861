"""The paper's whole job in plain NumPy and SciPy: the peer for timing, and a check for the tests.

It is written as a careful user would: distances are computed once, LAPACK is called directly, the
history's covariance is updated recursively, and Algorithm 3's inner loop is vectorised.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats
from scipy.linalg import lapack


class Kriging:
    """Constant-mean kriging on inputs that are already standardised."""

    def __init__(self, points, outputs):
        self.points, self.outputs = points, outputs
        self.gaps = (points[:, None] - points[None]) ** 2
        self.columns = np.column_stack([np.ones(len(outputs)), outputs])
        self.jitter = 1e-12 * np.eye(len(outputs))

    def without(self, run):
        return Kriging(np.delete(self.points, run, axis=0), np.delete(self.outputs, run))

    def fit(self, theta):
        factor, _ = lapack.dpotrf(np.exp(-self.gaps @ np.exp(-2 * theta)) + self.jitter, lower=1)
        ones, outputs = lapack.dtrtrs(factor, self.columns, lower=1)[0].T
        beta = ones @ outputs / (ones @ ones)
        return factor, ones, beta, outputs - beta * ones

    def energy(self, theta):
        """Minus the log likelihood, with α and β integrated out."""
        factor, ones, _, residual = self.fit(theta)
        logs = np.log(ones @ ones) + (len(ones) - 1) * np.log(residual @ residual)
        return np.log(factor.diagonal()).sum() + logs / 2

    def log_posterior(self, tau, nu2):
        return lambda theta: -self.energy(theta) - (theta - tau) @ (theta - tau) / (2 * nu2)

    def predict(self, theta, new):
        factor, ones, beta, residual = self.fit(theta)
        left, right = new * np.exp(-theta), self.points * np.exp(-theta)
        squared = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
        white = np.exp(-squared) @ lapack.dtrtri(factor, lower=1)[0].T
        unexplained = 1 - (white**2).sum(axis=1) + (1 - white @ ones) ** 2 / (ones @ ones)
        alpha = residual @ residual / (len(ones) - 1)
        return beta + white @ residual, np.sqrt(alpha * np.maximum(unexplained, 0))

    def reml(self, penalty, start=None):
        def objective(theta):
            return self.energy(theta) + penalty * ((theta - theta.mean()) ** 2).sum()

        dims = self.points.shape[1]
        start = np.ones(dims) if start is None else start
        return optimize.minimize(objective, start, bounds=[(-3, 5)] * dims, tol=1e-12).x, objective


def metropolis(log_density, start, rng, steps=100_000, first_step=0.1):
    """The paper's schedule: adapt after a tenth, keep 1,000 states at most, and drop a fifth."""
    dims, thin = len(start), max(steps // 1000, 1)
    position, density = start, log_density(start)
    mean, scatter, factor = start.copy(), np.zeros((dims, dims)), first_step * np.eye(dims)
    normal, log_uniform = rng.standard_normal((steps, dims)), np.log(rng.random(steps))
    kept = []
    for step in range(1, steps + 1):
        proposed = position + factor @ normal[step - 1]
        proposed_density = log_density(proposed)
        if log_uniform[step - 1] < proposed_density - density:
            position, density = proposed, proposed_density
        offset = position - mean
        mean += offset / (step + 1)
        scatter += np.outer(offset, position - mean)
        if step >= steps // 10 and step % 10 == 0:
            factor = np.linalg.cholesky(2.4**2 / dims * (scatter / step + 1e-4 * np.eye(dims)))
        if step % thin == 0:
            kept.append(position)
    return np.array(kept[len(kept) // 5 :])


def learn_input(family, data, rng, steps):
    """A function from a draw's number to random values of the input, under Jeffreys' prior."""
    values = data if family == "normal" else -np.log(data)
    centre, unit = values.mean(), values.std()
    values = (values - centre) / unit

    def log_density(position):
        z = (values - position[0]) * np.exp(-position[1])
        likelihood = -(z @ z) / 2 if family == "normal" else -(z + np.exp(-z)).sum()
        return likelihood - (len(z) + 1) * position[1]

    chain = metropolis(log_density, np.zeros(2), rng, steps, first_step=0.5)

    def sample(draw, count):
        location, log_scale = chain[draw % len(chain)]
        standard = rng.standard_normal(count) if family == "normal" else rng.gumbel(size=count)
        value = centre + unit * (location + np.exp(log_scale) * standard)
        return value if family == "normal" else np.exp(-value)

    return sample


def algorithm_3(model, thetas, sample_points, limit, draws=2000, points=1000):
    pf = np.empty(draws)
    for draw in range(draws):
        mean, error = model.predict(thetas[draw % len(thetas)], sample_points(draw, points))
        pf[draw] = special.ndtr((mean - limit) / error).mean()
    return pf


def algorithm_1(model, penalty):
    """Each run's squared error when it is left out."""
    start, errors = model.reml(penalty)[0], []
    for run, (point, output) in enumerate(zip(model.points, model.outputs, strict=True)):
        fold = model.without(run)
        errors.append((fold.predict(fold.reml(penalty, start)[0], point[None])[0][0] - output) ** 2)
    return np.array(errors)


def algorithm_2_fold(model, run, tau, nu2, rng, steps=10_000, thin=10):
    """One run's squared error under each draw of a chain that has not seen it."""
    fold, start = model.without(run), np.full(model.points.shape[1], tau)
    thetas = metropolis(fold.log_posterior(tau, nu2), start, rng, steps)[::thin]
    expected = [fold.predict(theta, model.points[run, None])[0][0] for theta in thetas]
    return (np.array(expected) - model.outputs[run]) ** 2


def whole_study(folder: Path, chains=1, steps=100_000):
    """For a study of learned normal and Weibull inputs. The paper runs one chain of each."""
    keys, rng = tomllib.loads((folder / "study.toml").read_text()), np.random.default_rng(0)
    table = np.loadtxt(folder / "runs.csv", delimiter=",", skiprows=1)
    lab = np.loadtxt(folder / "lab.csv", delimiter=",", skiprows=1, dtype=str)
    centre, spread = table[:, :-1].mean(axis=0), table[:, :-1].std(axis=0, ddof=1)
    model = Kriging(stats.zscore(table[:, :-1], ddof=1), table[:, -1])
    theta, objective = model.reml(2.0)
    hessian = optimize.approx_fprime(
        theta, lambda t: optimize.approx_fprime(t, objective, 1e-4), 1e-4
    )
    posterior = model.log_posterior(theta.mean(), np.linalg.inv(hessian).diagonal().mean())
    pf = []
    for _ in range(chains):
        inputs = [
            learn_input(spec["family"], lab[lab[:, 0] == name, 1].astype(float), rng, steps)
            for name, spec in keys["inputs"].items()
        ]

        def sample_points(draw, count, inputs=inputs):
            return (np.column_stack([one(draw, count) for one in inputs]) - centre) / spread

        thetas, limit = metropolis(posterior, theta, rng, steps), keys["failure"]["above"]
        pf.append(algorithm_3(model, thetas, sample_points, limit, draws=2000 // chains))
    return np.concatenate(pf)


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")  # on matrices this small, its threads only get in the way
    print(np.quantile(whole_study(Path(sys.argv[1]), int(sys.argv[2])), [0.5, 0.95]))
