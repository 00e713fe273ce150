"""The paper's example against the first author's R code and the published rotation table."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from dense import paper_errors

from wavematch.basis import Basis, rotate, terminal_check, truncate, weighted_svd
from wavematch.covariance import Dense
from wavematch.maths.emulation.gp.family import GaussianProcesses
from wavematch.maths.nroy.implausibility import plain_implausibility
from wavematch.maths.nroy.thresholds import threshold
from wavematch.simulators import idealised


@pytest.fixture(scope="module")
def ensemble(data):
    return pd.read_csv(data / "idealised/ensemble.csv").to_numpy()


@pytest.fixture(scope="module")
def svd(data, ensemble):
    observed = pd.read_csv(data / "idealised/observed.csv").to_numpy()[0]
    return weighted_svd(ensemble[:, 6:], observed, Dense(sum(paper_errors())))


def test_svd_errors_and_variance(data, svd):
    expected, basis = pd.read_csv(data / "idealised/expected_svd.csv"), truncate(svd)
    np.testing.assert_allclose(basis.errors[1:], expected["reconstruction_error"], rtol=1e-8)
    np.testing.assert_allclose(basis.shares.cumsum(), expected["variance_explained"], rtol=1e-8)


def test_implausibility(data, svd):
    expected = pd.read_csv(data / "idealised/expected_implausibility.csv")["implausibility"]
    basis = Basis(svd, np.eye(svd.rank), q=4)

    def exact(outputs, variance):
        """An emulator whose points are the runs' numbers."""
        return SimpleNamespace(
            inputs=np.arange(len(outputs)),
            outputs=outputs,
            predict=lambda runs: (outputs[runs], np.full(len(runs), variance)),
            leave_one_out=lambda: (0, variance),
        )

    processes = tuple(exact(basis.coefficients[:, j], j + 1.0) for j in range(4))
    implausibility = plain_implausibility(basis, GaussianProcesses.of(np.eye(4), processes), 140)
    found = implausibility.at(np.arange(len(expected)))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("least", "error", "share"),
    [(0.40, 21.022409, 0.479691), (0.60, 237.640652, 0.60), (0.68, 836.398510, 0.68)],
)
def test_rotation_table(svd, least, error, share):
    basis = rotate(svd, threshold("chi2", 100), 0.95, [least])
    assert basis.errors[1] == pytest.approx(error, abs=1e-6)
    assert basis.shares[0] == pytest.approx(share, abs=1e-6)


def test_one_step_mends_the_terminal_truncation(svd):
    bound = threshold("chi2", 100)
    assert (truncate(svd).q, terminal_check(truncate(svd), bound)) == (4, "rotated")
    basis = rotate(svd, bound, 0.95, [0.4, 0.1, 0.1])
    assert (basis.steps, basis.q) == (1, 5)
    assert basis.error < bound


def test_builtin_function_explains_the_reference_runs(data, ensemble):
    blocks = (data / "idealised/patterns.txt").read_text().split("phi")[1:]
    np.testing.assert_array_equal(
        idealised.PATTERNS, [np.loadtxt(b.splitlines()[1:]) for b in blocks]
    )
    ours = [idealised.run(dict(zip(idealised.PARAMETERS, x, strict=True))) for x in ensemble[:, :6]]
    difference = np.array([run["field"].values.ravel() for run in ours]) - ensemble[:, 6:]
    assert np.sqrt(np.mean(difference**2)) == pytest.approx(0.05 * np.sqrt(2), rel=0.03)
