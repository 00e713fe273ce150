"""What the model cannot do: which fields and regions pull against each other, and by what."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.config.schema import Config
from wavematch.engine.discrepancy import starting_points
from wavematch.engine.feasible import Within
from wavematch.engine.history import History
from wavematch.engine.reports import Conflict, NroySize, Pull
from wavematch.engine.screening.scores import Scores
from wavematch.engine.surrogates import Rmse
from wavematch.engine.used_runs import ranges_so_far
from wavematch.inputs.grids.patches import marked_patches
from wavematch.maths.design.descent import lowest
from wavematch.maths.design.space import Space

# A gain or a loss of less than this share of a field's usual error is not reported.
_SLIGHT = 0.01
_MOST_PARAMETERS = 3
# A trade-off is drawn through this many settings.
_COMPROMISES = 13


def conflicts_in(
    config: Config, history: History, wave: int, nroy: NroySize, scores: Scores | None = None
) -> dict[str, Conflict]:
    """By field. If no space is left, the closest setting stands in for the recommended one."""
    compromise = Compromise.of(config, history, wave, nroy, scores)
    failing, conflicts = nroy.get("least_implausible", {"failing_fields": []})["failing_fields"], {}
    for name, error in compromise.errors.items():
        field, report = compromise.scores.fields[name], history.basis_report(wave, name)
        pull, learnt = compromise.pull(error, but=name), report.get("discrepancy")
        is_beyond = name in failing or report["verdict"] == "terminal"
        if learnt and not learnt["stated_sd"] and report["cells"] > 1:
            # This field has no stated error to be judged by, so it is compared with the least error
            # that it can have.
            noise = np.sqrt(np.mean(error.misses[field.surrogate.closest] ** 2))
            is_beyond |= bool(pull["pulls_against"] and pull["recommended"] - pull["alone"] > noise)
        elif learnt:
            is_beyond |= learnt["beyond_errors"]
        conflicts[name] = Conflict(**pull, beyond_reach=is_beyond, units=field.units)
        gap = field.gap(compromise.space.embed(compromise.setting[None])[0])
        for patch, cells in marked_patches(gap.where(abs(gap) > pull["recommended"]), 1):
            if report["cells"] > 1:
                rest = {name: field.rmse(~cells)} if (field.used & ~cells).any() else {}
                conflicts[name]["worst_region"] = patch
                conflicts[name]["of_region"] = compromise.pull(field.rmse(cells), name, rest)
    return conflicts


@dataclass(frozen=True)
class Compromise:
    """setting: (free,), the recommended one. starts: (m, free), others to search from."""

    scores: Scores
    space: Space
    setting: FloatArray
    starts: FloatArray

    @classmethod
    def of(
        cls,
        config: Config,
        history: History,
        wave: int,
        nroy: NroySize,
        scores: Scores | None = None,
    ) -> Self:
        scores = scores or Scores.of(config, history, wave)
        space = Space.from_ranges(ranges_so_far(config, history, wave), config.constraints)
        starts = starting_points(config, history, wave, space)
        if (
            given := nroy["best"]["recommended"]
            if "best" in nroy
            else nroy.get("least_implausible")
        ):
            setting = space.to_unit(space.values_of(given["parameters"]))[space.free]
        else:
            setting = lowest(Within(space).score(scores.at), starts)
        return cls(scores, space, setting, starts)

    @cached_property
    def errors(self) -> dict[str, Rmse]:
        """Of the fields that are tuned to."""
        return {name: self.scores.errors[name] for name in self.scores.weights}

    def pull(self, aim: Rmse, but: str, rest: Mapping[str, Rmse] | None = None) -> Pull:
        """Of an aim against all the fields but one, and against any rest of that one."""
        rivals = {k: v for k, v in self.errors.items() if k != but} | dict(rest or {})
        alone = self._alone(aim)
        # The recommended setting, each parameter's move from it by itself, and all of them.
        moves = np.vstack([np.zeros(len(alone)), np.eye(len(alone)), np.ones(len(alone))])
        points = self.space.embed(self.setting + moves * (alone - self.setting))
        own = aim.at(points)
        pull = Pull(
            alone=float(own[-1]),
            recommended=float(own[0]),
            pulls_against=None,
            cost=0.0,
            parameters={},
        )
        theirs = {name: each.at(points) for name, each in rivals.items()}
        losses = {name: (v - v[0]) / _usual(rivals[name]) for name, v in theirs.items()}
        gains, rival = (
            (own[0] - own) / _usual(aim),
            max(losses, key=lambda k: losses[k][-1], default=""),
        )
        if rival and min(gains[-1], losses[rival][-1]) > _SLIGHT:
            tension = (gains.clip(0) * losses[rival].clip(0))[1:-1]
            names = np.array(self.space.names)[self.space.free]
            pull["pulls_against"] = rival
            pull["cost"] = float(theirs[rival][-1] / max(theirs[rival][0], 1e-300) - 1)
            for k in np.argsort(-tension, kind="stable")[:_MOST_PARAMETERS]:
                if tension[k] > 0.1 * tension.max():
                    pull["parameters"][str(names[k])] = (
                        "higher" if alone[k] > self.setting[k] else "lower"
                    )
        return pull

    def trade_off(self, first: Rmse, second: Rmse) -> FloatArray:
        """Their errors (2, m) at settings where neither can gain without a loss to the other."""
        optima = [
            self._lowest({first: share / _usual(first), second: (1 - share) / _usual(second)})
            for share in np.linspace(0.01, 0.99, _COMPROMISES)
        ]
        return np.array([each.at(self.space.embed(np.array(optima))) for each in (first, second)])

    def _alone(self, aim: Rmse) -> FloatArray:
        """Its own best setting. Of many that are about as good, the one nearest the compromise."""
        near, anywhere = (
            self._lowest({aim: 1 / _usual(aim)}, starts) for starts in (self.setting[None], None)
        )
        errors = aim.at(self.space.embed(np.array([near, anywhere])))
        return anywhere if errors[0] - errors[1] > _SLIGHT * _usual(aim) else near

    def _lowest(
        self, weights: Mapping[Rmse, float], starts: FloatArray | None = None
    ) -> FloatArray:
        def cost(points: FloatArray) -> FloatArray:
            return np.sum([(weight * each.at(points)) for each, weight in weights.items()], 0) ** 2

        starts = np.vstack([self.setting, self.starts]) if starts is None else starts
        return lowest(Within(self.space).score(cost), starts)


def _usual(error: Rmse) -> float:
    return float(np.median(error.of_runs)) or 1.0
