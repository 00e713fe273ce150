"""The quick ways, each held to the plain one."""

import pickle
import tracemalloc
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavematch.basis import weighted_svd
from wavematch.covariance import Diagonal
from wavematch.maths.basis import decomposing
from wavematch.maths.emulation.compiled.kernel import predict
from wavematch.maths.emulation.compiled.tables import CompiledProcess, table_of
from wavematch.maths.emulation.gp.family import GaussianProcesses
from wavematch.maths.emulation.gp.local import Local
from wavematch.maths.emulation.gp.process import ExtraVariance, FittedProcess
from wavematch.maths.nroy.compiled import sieve as sieving
from wavematch.maths.nroy.compiled import terms
from wavematch.maths.nroy.compiled.predictors import compiled_field
from wavematch.maths.nroy.compiled.sieve import Sieve
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility
from wavematch.maths.nroy.screening import sample_chunk, screen

SEEDS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def an_emulator(random, inputs, nugget=None):
    n, p = inputs.shape
    kinds = (
        random.choice(["matern52", "squared_exponential"]),
        random.choice(["zero", "constant", "linear"]),
    )
    outputs, lengths = 5 * np.sin(inputs @ random.normal(0, 2, p)), 10 ** random.uniform(-1.5, 1, p)
    plain = FittedProcess(
        inputs, outputs, *map(str, kinds), lengths, 4.0, nugget or 10 ** random.uniform(-9, -1)
    )
    if random.random() < 0.7:
        return plain
    local = Local(2.0, random.random(p), np.full(p, 0.3), random.normal(size=p), lengths / 2)
    return replace(plain, local=local, extra=ExtraVariance(plain, 0.3, random.random(n)))


def an_nroy_space(random, points):
    """Each field passes a fair share of the points, and one lies on its very threshold."""
    waves = []
    for _ in range(random.integers(1, 4)):
        inputs, fields = random.random((random.integers(8, 40), points.shape[1])), {}
        for name in "abc"[: random.integers(1, 4)]:
            q = random.integers(5)
            processes = tuple(an_emulator(random, inputs) for _ in range(q))
            implausibility = FieldImplausibility(
                GaussianProcesses.of(np.eye(q), processes),
                random.normal(size=q),
                constant=random.choice([0.0, 50.0]),
                threshold=60.0,
                allowance=random.random(q) * (random.random() < 0.5),
                set_aside=random.random(q) < 0.15,
                margin=random.choice([0.0, 3.0]),
            )
            bound = np.quantile(implausibility.at(points), 0.7, method="nearest")
            fields[name] = replace(
                implausibility, threshold=max(bound, 1e-3) - 1e-4 * (random.random() < 0.1)
            )
        waves.append(WaveImplausibility(fields, int(random.integers(len(fields)))))
    return NroySpace(tuple(waves))


@given(SEEDS, st.integers(1, 15), st.integers(0, 100))
def test_machine_code_predicts_as_numpy_does(random, p, count):
    inputs = random.random((p + random.integers(3, 70), p))
    emulator = an_emulator(random, inputs, nugget=1e-4)
    points = np.vstack([inputs[:2], np.full(p, 1e3), random.random((count, p))])[:count]
    found = pickle.loads(pickle.dumps(CompiledProcess.of(emulator))).predict(
        np.asfortranarray(points)
    )
    np.testing.assert_allclose(found, emulator.predict(points), rtol=1e-7, atol=1e-7)


@given(SEEDS, st.integers(1, 6), st.integers(1, 30))
def test_the_variance_from_some_runs_is_a_bound(random, p, runs):
    inputs = random.random((30, p))
    inputs[:, 0] = inputs[:, 0] if random.random() < 0.8 else 0.5
    emulator, points = an_emulator(random, inputs, 1e-4), random.random((70, p))
    means, variances = emulator.predict(points := np.vstack([points, inputs]))
    found = predict(table_of(emulator, runs), points, np.arange(100))
    np.testing.assert_allclose(found[0], means, rtol=1e-7, atol=1e-7)
    assert (found[1] >= variances * (1 - 1e-7) - 1e-7).all()
    if runs == 30:
        np.testing.assert_allclose(found[1], variances, rtol=1e-7, atol=1e-7)


@given(SEEDS, st.integers(1, 4), st.integers(0, 10))
def test_no_shortcut_changes_a_decision(random, p, rough_terms):
    points = random.random((150, p))
    nroy = an_nroy_space(random, points)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terms, "_MANY_RUNS", 8)
        patch.setattr(sieving, "first_pass", lambda *_: (random.random(), rough_terms))
        sieve = Sieve(nroy, random.random((50, p)))
    differ = sieve.contains(points) != (nroy.score(points) <= 1)
    # The plain way's own rounding depends on which points it is given together.
    np.testing.assert_allclose(nroy.score(points)[differ], 1, rtol=1e-6)
    assert differ.sum() <= sum(len(wave.fields) for wave in nroy.waves)
    assert sieve.contains(points[:0]).shape == (0,)


def test_a_close_call_is_the_plain_ways():
    random = np.random.default_rng(0)
    inputs, disputed = random.random((30, 2)), 0
    emulators = GaussianProcesses.of(np.eye(1), (an_emulator(random, inputs, 1e-9),))
    implausibility = FieldImplausibility(
        emulators, np.array([9.0]), 0.0, 1.0, np.zeros(1), np.zeros(1, bool)
    )
    for point in random.random((20, 1, 2)):
        value = implausibility.at(point)[0]
        disputed += compiled_field(implausibility).at(point)[0] != value
        for bound, passes in ((value, True), (np.nextafter(value, 0), False)):
            nroy = NroySpace((WaveImplausibility({"a": replace(implausibility, threshold=bound)}),))
            assert Sieve(nroy, inputs).contains(point).tolist() == [passes]
    assert disputed


def work_of(sieve, points, monkeypatch):
    """For each prediction that it makes: how many points, and the size of the table."""
    asked = []

    def counted(table, points, rows):
        asked.append((len(rows), len(table)))
        return predict(table, points, rows)

    with monkeypatch.context() as patch:
        patch.setattr(terms, "predict", counted)
        return sieve.contains(points), np.array(asked)


def test_with_many_runs_the_bound_skips_most_of_the_work(monkeypatch):
    inputs, points = np.random.default_rng(0).random((2, 400, 3))
    outputs = 40 * np.sin(inputs @ [1, 2, 3])
    emulator = FittedProcess(inputs, outputs, "matern52", "constant", np.full(3, 2.0), 1e3, 1e-6)
    emulators = GaussianProcesses.of(np.eye(1), (emulator,))
    implausibility = FieldImplausibility(
        emulators, np.zeros(1), 0.0, 9.0, np.zeros(1), np.zeros(1, bool)
    )
    inside, asked = work_of(
        Sieve(NroySpace((WaveImplausibility({"a": implausibility}),)), points), points, monkeypatch
    )
    assert inside.any() and (inside == implausibility.passes(points)).all()
    assert asked.prod(axis=1).sum() < len(points) * len(table_of(emulator)) / 4


def test_the_term_that_rules_out_most_comes_first(monkeypatch):
    inputs, points = np.random.default_rng(0).random((2, 300, 1))
    inputs = inputs[:30]

    def field(*slopes):
        lines = (
            FittedProcess(inputs, k * inputs[:, 0], "matern52", "linear", np.ones(1), 1.0, 1e-6)
            for k in slopes
        )
        emulators = GaussianProcesses.of(np.eye(2), tuple(lines))
        return FieldImplausibility(emulators, np.zeros(2), 0.0, 9.0, np.zeros(2), np.zeros(2, bool))

    sieve = Sieve(
        NroySpace(
            (WaveImplausibility({"a": field(1, 2)}), WaveImplausibility({"b": field(1, 30)}))
        ),
        points,
    )
    inside, asked = work_of(sieve, points, monkeypatch)
    assert inside.mean() == pytest.approx(0.1, abs=0.04)
    assert asked[0, 0] == 300 and asked[1:, 0].max() < 45


@pytest.mark.parametrize("patterns", [0, 2])
def test_a_large_field_is_decomposed_alike_and_never_copied(monkeypatch, patterns):
    random = np.random.default_rng(0)
    runs = 280 + random.normal(size=(30, 8)) @ random.normal(size=(8, 250_000))
    observed, used = runs[0] + random.normal(size=250_000), random.random(250_000) < 0.7
    physical = random.normal(size=(patterns, 250_000)) if patterns else None
    errors = Diagonal(random.uniform(0.5, 2, used.sum()))
    runs[:, ~used] = np.nan
    tracemalloc.start()
    found = decomposing.decompose(runs, observed, errors, physical, used)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < runs.nbytes / 3
    monkeypatch.setattr(decomposing, "_LARGE", np.inf)
    whole = weighted_svd(
        runs[:, used], observed[used], errors, physical[:, used] if patterns else None
    )
    assert (found.rank, whole.rank) == (8 + patterns, 8 + patterns)
    np.testing.assert_allclose(found.coordinates, whole.coordinates, atol=1e-7)
    np.testing.assert_allclose(np.abs(found.observed), np.abs(whole.observed), atol=1e-7)
    assert found.unreachable == pytest.approx(whole.unreachable, rel=1e-10)


@pytest.mark.parametrize(("workers", "keep"), [(1, 20_000), (2, 700), (3, 10**6)])
def test_screening_keeps_the_counts_and_the_first_points(workers, keep):
    def contains(points):
        return points[:, 0] + points[:, 2] ** 2 < 0.1

    every = np.vstack([sample_chunk(3, k, 3) for k in range(140)])[:2_790_000]
    inside = every[contains(every)]
    found = screen(contains, 3, len(every), seed=3, keep=keep, workers=workers)
    assert (found.sampled, found.inside) == (len(every), len(inside))
    np.testing.assert_array_equal(found.points, inside[:keep])
    singles = [np.histogram(column, 96, (0, 1))[0] for column in inside.T]
    pairs = [np.histogram2d(*pair, 32, [(0, 1)] * 2)[0] for pair in combinations(inside.T, 2)]
    np.testing.assert_array_equal(found.histograms.singles, singles)
    np.testing.assert_array_equal(found.histograms.pairs, pairs)


@pytest.mark.parametrize("workers", [1, 2])
def test_screening_never_holds_the_sample(workers):
    tracemalloc.start()
    found = screen(lambda points: np.ones(len(points), bool), 25, 6_000_000, 1, workers=workers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.histograms.singles.sum() == 25 * found.inside == 25 * 6_000_000
    assert peak < 8 * 25 * 6_000_000 / 5
