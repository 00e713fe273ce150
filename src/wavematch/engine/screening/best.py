"""The setting to recommend, with any alternatives, the best run so far and the default."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.engine.feasible import Within
from wavematch.engine.history import History
from wavematch.engine.reports import Best, JudgedSetting, Mismatch, suggested
from wavematch.engine.screening.mismatches import Mismatches
from wavematch.engine.screening.scores import Scores
from wavematch.engine.used_runs import crashed_settings, used_settings
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace
from wavematch.maths.nroy.shape import separate_pieces

# Pieces are found among this many of the NROY points, and count if they hold this share of them.
_LINKED, _LEAST_SHARE = 300, 0.02
# There are at most this many alternatives, with this share of the first setting's chance or more.
_ALTERNATIVES, _WORTH_TRYING = 3, 0.1
# The search for a piece's best: the points that it keeps, and its rounds for each parameter.
_POPULATION, _ROUNDS, _MOST_ROUNDS = 40, 6, 200
_RANKED, _DRAWS = 4000, 2000
# What is added to a score, for each threshold by which a setting is ruled out.
_OUTSIDE = 1000
# As shares of its range: how near a parameter is to an end if it is at it, or if it leans to it.
_AT_AN_END, _LEANING = 0.02, 0.35


def recommend(
    history: History,
    nroy: NroySpace,
    space: Space,
    sample: FloatArray,
    default: FloatArray | None = None,
    scores: Scores | None = None,
) -> Best:
    """sample: (m, free parameters), points of the unit cube that are spread over the NROY space.

    default: (p,), with NaN for a parameter that has none.
    scores: if the settings are to have their root mean square errors, and perhaps go by them.
    """
    waves, random = range(1, len(nroy.waves) + 1), np.random.default_rng(0)
    runs = used_settings(history, waves, space)
    ids = [run for each in waves for run in history.run_list(each)["used"]]
    mismatches = Mismatches.of(history, nroy, space.to_inputs(runs))
    by_rmse = scores if scores and scores.config.best.score == "rmse" else None
    search, actual = _Search(nroy, space, mismatches, by_rmse, random), mismatches.of_runs

    sample = sample[:_RANKED]
    crashed = crashed_settings(history, waves, space)
    if len(crashed):
        from wavematch.maths.design.crashes import safer_points  # slow to import

        tried, points = map(space.free_inputs, (np.vstack([runs, crashed]), space.settings(sample)))
        sample = sample[safer_points(tried, np.arange(len(tried)) >= len(runs), points, 1, random)]
    # A search could stray to where runs crash.
    candidates = search.best_of_each_piece(sample, refine=not len(crashed))
    settings = [search.predicted(space.settings(free[None])[0]) for free, _ in candidates]
    for setting, (_, share) in zip(settings, candidates, strict=True):
        setting["share"] = share

    def of_run(row: int) -> JudgedSetting:
        return search.judged(runs[row], np.nan_to_num(actual[[row]])) | {"run": ids[row]}

    omitted = np.isinf(actual).sum(axis=1)
    complete = np.flatnonzero(omitted == omitted.min())
    allowed = complete[~space.breaches(runs[complete]).any(axis=1)]
    allowed = allowed if len(allowed) else complete
    ranks = (
        [by_rmse.of_run(ids[k]) for k in allowed]
        if by_rmse
        else mismatches.overall(actual[allowed])
    )
    best = Best(
        recommended=settings[0],
        alternatives=[
            s for s in settings[1:] if s["chance"] > _WORTH_TRYING * settings[0]["chance"]
        ],
        best_run=of_run(allowed[np.argmin(ranks)]),
        at_ends=_at_ends(space, candidates[0][0], None if by_rmse else sample),
    )
    if default is not None and not np.isnan(default).any():
        same = complete[np.isclose(runs[complete], default, rtol=1e-6, atol=0).all(axis=1)]
        if len(same):
            best["default"] = of_run(same[0])
        elif not space.outside(default[None]).any():
            best["default"] = search.predicted(default)
    if scores:
        for each in filter(
            None, [*suggested(best).values(), best["best_run"], best.get("default")]
        ):
            each.update(scores.scored(each))
        best["gains"] = scores.gains(best["recommended"])
    return best


def _at_ends(
    space: Space, free: FloatArray, sample: FloatArray | None
) -> dict[str, Literal["min", "max"]]:
    """With a sample (m, free), only those count whose values that are left lean to that end."""
    at_end = (np.abs(free - 0.5) > 0.5 - _AT_AN_END) & ~space.whole[space.free]
    if sample is not None:
        at_end &= np.abs(np.median(sample, axis=0) - free) < _LEANING
    names = np.array(space.names)[space.free]
    return {str(names[k]): "max" if free[k] > 0.5 else "min" for k in np.flatnonzero(at_end)}


@dataclass(frozen=True)
class _Search:
    """Points are of the free parameters, in the unit cube. Settings are in the user's units."""

    nroy: NroySpace
    space: Space
    mismatches: Mismatches
    by_rmse: Scores | None
    random: np.random.Generator

    def best_of_each_piece(
        self, sample: FloatArray, refine: bool
    ) -> list[tuple[FloatArray, float]]:
        """The best first, each with the share of the sample that its piece holds."""
        from scipy.spatial.distance import cdist  # slow to import

        scores, pieces = self._score(sample), np.zeros(len(sample), dtype=np.intp)
        # Settings with different choices are never connected, so each choice has pieces of its own.
        choices = self.space.settings(sample)[:, self.space.unordered]
        kinds = np.unique(choices, axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            own = sample[kinds == kind]
            linked = own[: max(_LINKED * len(own) // len(sample), 1)]
            numbers = separate_pieces(linked, self._contains)[cdist(own, linked).argmin(axis=1)]
            pieces[kinds == kind] = numbers + (pieces.max() + 1 if kind else 0)
        shares, order = np.bincount(pieces) / len(pieces), np.argsort(scores, kind="stable")
        first, *others = dict.fromkeys(pieces[order])
        bests = []
        for piece in [first, *(k for k in others if shares[k] >= _LEAST_SHARE)][
            : 1 + _ALTERNATIVES
        ]:
            ranked = sample[order[pieces[order] == piece]]
            bests.append((self._refined(ranked) if refine else ranked[0], float(shares[piece])))
        return sorted(bests, key=lambda each: self._score(each[0][None])[0])

    def _refined(self, ranked: FloatArray) -> FloatArray:
        """A better NROY point than the first of a piece's, if one lies within their bounds."""
        from scipy.optimize import differential_evolution  # slow to import

        if len(ranked) < _POPULATION or not np.ptp(ranked, axis=0).all():
            return np.asarray(ranked[0])
        optimum = differential_evolution(
            lambda columns: self._score(columns.T),
            np.column_stack([ranked.min(axis=0), ranked.max(axis=0)]),
            init=ranked[:_POPULATION],
            maxiter=min(_ROUNDS * ranked.shape[1], _MOST_ROUNDS),
            mutation=(0.3, 0.8),
            recombination=0.9,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=self.random,
        )
        points = np.vstack([optimum.population[self._contains(optimum.population)], ranked[:1]])
        return np.asarray(points[self._score(points).argmin()])

    def _score(self, points: FloatArray) -> FloatArray:
        def cautious(inputs: FloatArray) -> FloatArray:
            return self.mismatches.overall(self.mismatches.cautious(inputs))

        def in_nroy(inputs: FloatArray) -> FloatArray:
            assert self.by_rmse is not None
            # The least error may lie outside, so the search is led back in.
            return self.by_rmse.at(inputs) + _OUTSIDE * np.maximum(self.nroy.score(inputs) - 1, 0)

        return Within(self.space).score(in_nroy if self.by_rmse else cautious)(points)

    def _contains(self, points: FloatArray) -> BoolArray:
        return Within(self.space).contains(self.nroy.contains)(points)

    def predicted(self, setting: FloatArray) -> JudgedSetting:
        point, fields = self.space.to_inputs(setting[None])[0], self.mismatches.fields.values()
        drawn = [each.drawn(point, _DRAWS, self.random) for each in fields]
        return self.judged(setting, np.column_stack(drawn))

    def judged(self, setting: FloatArray, mismatches: FloatArray) -> JudgedSetting:
        """mismatches: (draws, fields), or the one row of a real run."""
        ranges = np.quantile(mismatches, [0.05, 0.5, 0.95], axis=0).T.tolist()
        fields = {
            name: Mismatch(mismatch=median, low=low, high=high, threshold=each.threshold)
            for (name, each), (low, median, high) in zip(
                self.mismatches.fields.items(), ranges, strict=True
            )
        }
        return JudgedSetting(
            parameters=self.space.setting(setting),
            chance=float(self.mismatches.match(mismatches).mean()),
            fields=fields,
        )
