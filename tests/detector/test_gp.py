import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, RationalQuadratic, WhiteKernel

from detector.gp.dense import DenseSolver
from detector.gp.fitting import solve, tune
from detector.gp.kernels import SHAPES, Kernel
from detector.gp.pivoted import PivotedSolver

THEIRS = {
    "squared_exponential": RBF,
    "exponential": lambda scales: Matern(scales, nu=0.5),
    "matern32": lambda scales: Matern(scales, nu=1.5),
    "matern52": lambda scales: Matern(scales, nu=2.5),
    "rational_quadratic": lambda scales: RationalQuadratic(scales, alpha=1.7),
}
every_kernel = pytest.mark.parametrize("name", SHAPES)
both_solvers = pytest.mark.parametrize("solver", [DenseSolver, PivotedSolver])


def data(inputs, count=150):
    rng = np.random.default_rng(1)
    x = rng.uniform(0.5, 4, (count, inputs))
    noise = (0.01 + 0.01 * x[:, 0]) ** 2
    return x, np.tanh(2 * x[:, 0] - 4) / 2 + 0.02 * x[:, -1] + rng.normal(0, noise**0.5), noise


@every_kernel
@both_solvers
@pytest.mark.parametrize("scales", [(0.8,), (0.8, 3.0)])
def test_matches_scikit_learn(name, solver, scales):
    x, y, noise = data(len(scales))
    ours = solver(Kernel(name, 0.3, scales, 1.7), x, y, noise)
    theirs = GaussianProcessRegressor(ConstantKernel(0.3) * THEIRS[name](1.0), alpha=noise, optimizer=None)
    theirs.fit(x / scales, y)
    points = np.random.default_rng(2).uniform(0.6, 3.9, (50, len(scales)))
    mean, variance = ours.posterior().predict(points)
    their_mean, their_deviation = theirs.predict(points / scales, return_std=True)
    assert mean == pytest.approx(their_mean, abs=1e-6)
    assert variance**0.5 == pytest.approx(their_deviation, abs=1e-6)
    assert ours.log_likelihood == pytest.approx(theirs.log_marginal_likelihood_value_, abs=1e-5)


@every_kernel
@both_solvers
def test_gradient_matches_finite_differences(name, solver):
    x, y, noise = data(2, 70)
    kernel = Kernel(name, 0.3, (0.8, 3.0), 1.7)

    def likelihood(logs):
        return DenseSolver(kernel.with_log_parameters(logs[:-1]), x, y, noise * np.exp(logs[-1])).log_likelihood

    logs = np.append(kernel.log_parameters(), 0)
    numeric = [(likelihood(logs + step) - likelihood(logs - step)) / 2e-5 for step in 1e-5 * np.eye(len(logs))]
    assert solver(kernel, x, y, noise).gradient() == pytest.approx(numeric, abs=1e-4)


def test_solvers_agree_on_a_full_window_with_repeated_inputs():
    x, y, noise = data(1, 1500)
    kernel, points = Kernel("squared_exponential", 0.1, (0.7,)), np.linspace(0.4, 4.1, 200)[:, None]
    fast, dense = PivotedSolver(kernel, x.round(2), y, noise), DenseSolver(kernel, x.round(2), y, noise)
    assert len(fast.posterior().basis) < 40
    assert np.allclose(fast.posterior().predict(points), dense.posterior().predict(points), rtol=0, atol=1e-8)
    assert fast.gradient() == pytest.approx(dense.gradient(), abs=1e-4)


def test_tuning_is_as_good_as_scikit_learn():
    x, y, _ = data(1)
    noise = np.full(len(y), 1e-3)
    kernel, factor = tune(Kernel("squared_exponential", 0.2, (0.8,)), x, y, noise)
    theirs = GaussianProcessRegressor(ConstantKernel(0.2) * RBF(0.8) + WhiteKernel(1e-3)).fit(x, y)
    assert solve(kernel, x, y, noise * factor).log_likelihood >= theirs.log_marginal_likelihood_value_ - 1e-3


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        (Kernel("squared_exponential", 1, (1.0, 3.0)), PivotedSolver),
        (Kernel("squared_exponential", 1, (0.1, 0.1)), DenseSolver),
        (Kernel("matern32", 1, (1.0, 3.0)), DenseSolver),
    ],
)
def test_the_cheaper_solver_is_chosen(kernel, expected):
    assert type(solve(kernel, *data(2, 400))) is expected
