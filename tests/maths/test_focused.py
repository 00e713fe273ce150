"""The parts of the focused emulators, each against an answer that is found another way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process.kernels import Matern

from wavematch.maths.emulation.compiled.focused import compiled_focused
from wavematch.maths.emulation.focused import networks
from wavematch.maths.emulation.focused.committee import LEARNERS
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.focus import Focus, leading_patterns
from wavematch.maths.emulation.focused.kernels import FreeMetric, Kernel, Trends
from wavematch.maths.emulation.focused.learners import TrainingData
from wavematch.maths.emulation.focused.likelihood import (
    Settings,
    fit_kernel,
    negative_log_posterior,
)
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.scale import Cells, Scale, transformed
from wavematch.maths.emulation.focused.selection import ModelSelection
from wavematch.maths.emulation.focused.transforms import DOMAINS, Transform, worth_trying
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.margin import Overshoots
from wavematch.maths.nroy.shape import separate_pieces

RANDOM = np.random.default_rng(0)
INPUTS, POINTS = RANDOM.random((30, 3)), RANDOM.random((6, 3))


def curves(x):
    return np.column_stack([9 * np.sin(4 * x[:, 0] + x[:, 1]), 5 * x[:, 1] * x[:, 2], x[:, 0] ** 2])


DATA = TrainingData(INPUTS, curves(INPUTS), RANDOM.uniform(0.2, 1, 30))


@pytest.mark.parametrize("kind", DOMAINS)
def test_a_transform_is_undone_and_has_the_slope_that_it_states(kind):
    transform, values = Transform(kind, 0.01), np.array([0.001, 0.02, 0.5, 0.99])
    scaled = transform.forward(values)
    np.testing.assert_allclose(transform.back(scaled), values, atol=1e-12)
    slope = (transform.back(scaled + 1e-6) - transform.back(scaled - 1e-6)) / 2e-6
    np.testing.assert_allclose(transform.slope(values), slope, rtol=1e-6)


def test_only_scales_that_cover_the_runs_are_tried():
    assert worth_trying(np.array([[-1.0, 3.0]])) == ["none", "asinh"]
    assert worth_trying(np.array([[0.0, 3.0]])) == ["none", "sqrt", "asinh"]
    assert "logit" in worth_trying(np.array([[0.0, 1.0]]))


def test_a_depth_is_carried_on_below_its_floor():
    level = RANDOM.uniform(-0.5, 1, (40, 1)) + RANDOM.uniform(-1, 1, (40, 1)) * np.linspace(
        -1, 1, 50
    )
    runs, weights = np.maximum(level, 0), np.ones(40)
    transform = Transform.suited_to("none", runs, np.ones(50))
    assert (transform.low, transform.high) == (0, np.inf)
    scale, _ = Scale.fit(transform, Cells(runs, runs[0], np.ones(50)), runs, weights)
    filled = transformed(transform, runs, scale.guides, weights)
    np.testing.assert_array_equal(transform.back(filled), runs)
    assert np.linalg.norm(filled - level) < 0.85 * np.linalg.norm(runs - level)


def test_a_sample_of_cells_measures_distances_as_all_of_them_do():
    along = np.linspace(0, 1, 20_000)
    runs = np.exp(-(((along - INPUTS[:, :1]) / 0.2) ** 2))
    cells = Cells(runs, runs[0], 0.1 + along)
    some = cells.sampled(np.var(runs, axis=0) / cells.sd**2)
    assert len(some.sd) == 512
    whole, part = (np.sum(((c.runs - c.observed) / c.sd) ** 2, axis=1) for c in (cells, some))
    np.testing.assert_allclose(part, whole, rtol=0.02)


def test_a_faint_pattern_is_kept_if_the_observations_need_it():
    runs = RANDOM.normal(size=(20, 6)) * [100, 50, 20, 1, 0.5, 0.01]
    observed, weights = np.array([0, 0, 0, 0, 0, 8.0]), RANDOM.uniform(0.1, 1, 20)
    patterns, blend = leading_patterns(runs, observed, weights, 2)
    centre = np.average(runs, axis=0, weights=weights)
    np.testing.assert_allclose(patterns @ patterns.T, np.eye(3), atol=1e-10)
    np.testing.assert_allclose((observed - centre) @ patterns.T @ patterns, observed - centre)
    np.testing.assert_allclose(blend @ (runs - centre), patterns, atol=1e-8)


KERNEL = Kernel(RANDOM.normal(size=(3, 3)), RANDOM.random(3), RANDOM.random(3))


def dense_covariance(a, b):
    matern, x, y = Matern(nu=2.5)(a @ KERNEL.metric.T, b @ KERNEL.metric.T), a - 0.5, b - 0.5
    return (
        matern + 1 + x @ np.diag(KERNEL.linear) @ y.T + (x @ np.diag(KERNEL.quadratic) @ y.T) ** 2
    )


def test_the_process_predicts_and_holds_out_as_the_dense_formula_does():
    settings, nuggets = Settings.of(DATA), RANDOM.uniform(1e-4, 1e-2, 30)
    process = Process(settings, KERNEL, nuggets, np.ones(3), 1e-4)

    def dense(rows, points):
        inputs = settings.inputs[rows]
        between = dense_covariance(points, inputs)
        gain = between @ np.linalg.inv(dense_covariance(inputs, inputs) + np.diag(nuggets[rows]))
        variance = np.diag(dense_covariance(points, points) - gain @ between.T) + 1e-4
        return gain @ settings.means[rows], variance

    means, variances = dense(..., POINTS)
    np.testing.assert_allclose(process.predict(POINTS)[0], means, rtol=1e-7)
    np.testing.assert_allclose(process.predict(POINTS)[1] * process.usual, variances, rtol=1e-7)
    without = dense(np.arange(30) != 7, settings.inputs[7:8])
    for ours, theirs in zip(process.leave_one_out(), without, strict=True):
        np.testing.assert_allclose(ours[7], theirs[0], rtol=1e-7)


def assert_gradient(function, start):
    step = 1e-6 * RANDOM.normal(size=len(start))
    change = (function(start + step)[0] - function(start - step)[0]) / 2
    assert function(start)[1] @ step == pytest.approx(change, rel=1e-5)


def repeated(noise):
    """Four runs at each setting, whose noise has this sd at the settings given."""
    random = np.random.default_rng(0)
    inputs = np.repeat(random.random((40, 3)), 4, axis=0)
    signal = 5 * np.sin(3 * inputs[:, :1] + inputs[:, 1:2])
    runs = signal + random.normal(size=(160, 3)) * noise(inputs)[:, None]
    return TrainingData(inputs, runs, np.full(160, 0.25), noise=1e-9), signal


@pytest.mark.parametrize("kind", [FreeMetric, Trends])
@pytest.mark.parametrize("slopes", [0, 3])
def test_the_likelihood_has_the_gradient_that_it_states(kind, slopes):
    noisy = replace(repeated(lambda x: 1 + x[:, 0])[0], weights=RANDOM.uniform(0.1, 0.25, 160))
    settings = Settings.of(noisy if slopes else DATA)
    form = kind(settings.inputs, settings.means)
    sds = np.concatenate([[np.inf] * 2, np.ones(slopes), form.sds])
    start = np.append([-3.0, -4.0], RANDOM.normal(0, 0.3, len(sds) - 2))
    assert_gradient(lambda packed: negative_log_posterior(packed, form, settings, sds), start)


def test_the_networks_loss_has_the_gradient_that_it_states():
    shapes = [(4, 5), (6, 5), (6, 3), (4, 3)]
    data = RANDOM.normal(size=(30, 4)), RANDOM.normal(size=(30, 3)), RANDOM.random((2, 30))
    start = RANDOM.normal(size=2 * sum(rows * columns for rows, columns in shapes))
    assert_gradient(lambda weights: networks.loss(weights, shapes, *data), start)


def test_a_process_learns_from_repeats_how_noise_varies_with_the_setting():
    data, signal = repeated(lambda x: 0.2 * np.exp(1.5 * x[:, 0]))
    packed = fit_kernel(FreeMetric, Settings.of(data), data.noise)[1]
    np.testing.assert_allclose(packed[2:], [3, 0, 0], atol=0.7)
    errors = [Process.fit(data).predict(data.inputs)[0] - signal, data.coefficients - signal]
    assert errors[0].std() < 0.35 * errors[1].std()


def test_a_process_of_repeats_predicts_as_the_dense_formula_on_all_runs_does():
    data, ratios = repeated(lambda x: 1 + x[:, 0])[0], np.array([30.0, 2.0, 0.1])
    settings = Settings.of(data)
    process = Process(settings, KERNEL, (1 + settings.inputs[:, 0]) / 4, ratios, 1e-8)
    for k, ratio in enumerate(ratios):
        whole = dense_covariance(data.inputs, data.inputs) + np.diag(1 + data.inputs[:, 0]) / ratio
        solved = np.linalg.solve(whole, data.coefficients[:, k])
        dense = dense_covariance(POINTS, data.inputs) @ solved
        np.testing.assert_allclose(process.predict(POINTS)[0][:, k], dense, 1e-7)


def selection_of(inputs, outputs, observed, names=tuple(LEARNERS)):
    focus = Focus.of(np.sum((outputs - observed) ** 2, axis=1), 9.0, len(observed))
    learners = {name: LEARNERS[name].fit for name in names}
    return ModelSelection(inputs, outputs, focus, learners, lambda fits: None)


def field_of(inputs, outputs, observed, names, transform=Transform("none", 1.0)):  # noqa: B008
    """With all of those learners, a constant of 2 and a margin of 1.5."""
    selection, q = selection_of(inputs, outputs, observed, names), len(observed)
    candidates = selection.candidates([(transform, Cells(outputs, observed, np.ones(q)))])
    selected = selection.selected([each for each in candidates if each.learners == names])
    emulators, none = (
        FocusedEmulators.of(np.eye(q), outputs, selected, np.arange(len(inputs))),
        np.zeros(q),
    )
    return FieldImplausibility(emulators, observed @ emulators.axes, 2.0, 9.0, none, none > 0, 1.5)


def test_nothing_that_predicts_a_held_out_run_has_seen_it():
    outputs, observed = curves(INPUTS), curves(POINTS)[0]
    selection = selection_of(INPUTS, outputs, observed)
    spoiled = outputs + np.outer(fold := selection.folds[2], [8, -5, 3])
    before, after = (
        {
            each.learners: each.outputs
            for each in replace(selection, outputs=runs).candidates(
                [(Transform("asinh", 1.0), Cells(runs, observed, np.ones(3)))]
            )
        }
        for runs in (outputs, spoiled)
    )
    assert len(before) == 6
    for learners, predicted in before.items():
        np.testing.assert_array_equal(predicted[fold], after[learners][fold])
        assert np.abs(predicted - after[learners])[~fold].max() > 0.1


def test_a_weak_signal_is_not_given_up_for_a_match_everywhere():
    random = np.random.default_rng(0)
    inputs, fresh = random.random((80, 12)), random.random((500, 12))
    outputs = 30 * inputs[:, :1] + 8 * random.standard_t(3, (80, 1))
    selection = selection_of(inputs, outputs, np.array([15.0]), ("trends", "metric"))
    scale = Transform("none", 1.0), Cells(outputs, np.array([15.0]), np.ones(1))
    chosen = selection.selected(selection.candidates([scale]))
    means = chosen.scale.outputs(chosen.committee.predict(fresh)[0])
    assert np.polyfit(fresh[:, 0], means[:, 0], 1)[0] > 15


@pytest.mark.parametrize("kind", DOMAINS)
def test_machine_code_predicts_as_numpy_does_and_its_cheap_variance_is_a_bound(kind):
    outputs = np.maximum(0.5 + curves(INPUTS) / 20, 0.3)
    names = tuple(LEARNERS) if kind == "asinh" else ("metric",)
    field = field_of(INPUTS, outputs, outputs[0], names, Transform(kind, 0.01, low=0.3))
    points = np.vstack([INPUTS, RANDOM.uniform(-1, 2, (1100, 3))])
    plain, rough = field.emulators.prediction(points), compiled_focused(field.emulators, 0.3)
    compiled = compiled_focused(field.emulators).prediction(points)
    np.testing.assert_allclose(compiled.means, plain.means, 1e-4, 1e-5)
    np.testing.assert_allclose(compiled.variance_factor, plain.variance_factor, 1e-3)
    np.testing.assert_allclose(rough.prediction(points).means, compiled.means, 1e-9, 1e-9)
    factors = rough.prediction(points).variance_factor / compiled.variance_factor
    assert factors.min() > 1 - 1e-6 and factors.max() > 1.5


def test_the_margin_keeps_the_share_of_matches_that_it_says():
    """The held-out errors are normal, with twice the sd that the emulators state."""
    random, field = (
        np.random.default_rng(0),
        field_of(INPUTS, curves(INPUTS)[:, :1], np.zeros(1), ("trends",)),
    )
    runs, errors = random.choice([-20.0, 20.0], (20_000, 1)), random.normal(0, 2, (20_000, 1))
    held_out = replace(
        field.emulators.held_out, outputs=runs - errors, variance_factor=np.ones(20_000)
    )
    emulators = replace(field.emulators, outputs=runs, held_out=held_out, variances=np.ones(1))
    field = replace(field, emulators=emulators, constant=0.0)
    overshoots = Overshoots.of(field, np.ones(20_000), Focus.of(np.ones(20_000), 9.0, 1))
    margin, matches = overshoots.margin(0.01), random.uniform(-3, 3, (20_000, 1))
    predicted = replace(emulators.held_out_prediction()[0], means=matches + errors)
    assert np.mean(replace(field, margin=margin).judge(predicted) > 9) == pytest.approx(
        0.01, abs=0.003
    )
    few = replace(overshoots, freedom=4)
    assert few.margin(0.01) > 1.3 * margin
    assert few.kept_at(margin, 0.05) < few.kept(margin) < 0.99 < few.kept_at(margin, 0.95)


def test_the_implausibility_is_the_least_mismatch_within_the_margin():
    observed = curves(np.array([[0.4, 0.6, 0.5]]))[0]
    field = field_of(INPUTS[:12], curves(INPUTS[:12]), observed, ("metric",))
    emulators = field.emulators
    for value, mean, variance in zip(field.at(POINTS), *emulators.predict(POINTS), strict=True):
        least = optimize.minimize(
            lambda z, m=mean, v=variance: np.sum((m + np.sqrt(v) * z - field.observed) ** 2),
            np.zeros(3),
            constraints={"type": "ineq", "fun": lambda z: 1.5**2 - z @ z},
        ).fun
        assert 0.9 * least - 0.05 <= value - 2.0 <= least + 1e-4
    assert field.at(POINTS).max() > 9


def test_a_jump_shows_as_a_gap_among_the_runs():
    smooth = 50 + np.geomspace(1, 20_000, 40)
    assert Focus.of(smooth, 70.0, 40).jump() is None
    assert Focus.of(np.append(smooth, 1e9), 70.0, 40).jump() is None
    near, beyond = Focus.of(np.append(np.arange(50.0, 250, 10), [9e3] * 6), 70.0, 40).jump()
    assert (near.tolist(), beyond) == ([True] * 20 + [False] * 6, 9e3)


def test_a_ring_is_one_piece_and_the_disc_within_it_another():
    def contains(points):
        radius = np.linalg.norm(points - 0.5, axis=1)
        return (radius < 0.15) | ((radius > 0.3) & (radius < 0.45))

    points = RANDOM.random((700, 2))
    points = points[contains(points)]
    pieces, inner = separate_pieces(points, contains), np.linalg.norm(points - 0.5, axis=1) < 0.2
    assert np.array_equal(pieces == pieces[inner][0], inner)
    assert len(set(pieces)) == 2
