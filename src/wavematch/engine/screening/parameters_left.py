"""What the NROY space has made of each parameter, and which make up for each other."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.engine.reports import Left, TradeOff
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.shape import dependence, narrowing, pieces, shortest

# A parameter is constrained if 95% of the sample lies within this share of its range. Failing that
# it leans, or two trade off, past these many nats.
_CONSTRAINED, _LEANS, _TRADES = 0.75, 0.1, 0.12
# Settings pile up at an end if this part of the range has this many times its share of them.
_END, _PILE = 0.03, 3
# Enough points for a pair's dependence, and the most pairs to keep.
_POINTS, _PAIRS = 5000, 5


def parameters_left(space: Space, sample: FloatArray) -> dict[str, Left]:
    """sample: (m, free), in the unit cube. The narrowest come first."""
    left, nats = {}, narrowing(sample)
    for values, k, leaning in zip(sample.T, np.flatnonzero(space.free), nats, strict=True):
        spans, held = pieces(values), 0.95
        if np.diff(spans).sum() >= _CONSTRAINED:
            spans, held = [shortest(values, 0.5)], 0.5
        if space.unordered[k] or (held == 0.5 and leaning <= _LEANS):
            continue
        ends = space.from_unit(np.outer(spans, np.ones(len(space.names))))[:, k].reshape(-1, 2)
        own = Left(spans=ends.tolist(), held=held, width=float(np.diff(spans).sum()))
        low, high = np.mean(values < _END), np.mean(values > 1 - _END)
        if max(low, high) > _PILE * _END and not space.whole[k]:
            own["piles_at"] = "min" if low > high else "max"
        left[space.names[k]] = own
    return dict(sorted(left.items(), key=lambda each: (-each[1]["held"], each[1]["width"])))


def trade_offs(space: Space, sample: FloatArray) -> list[TradeOff]:
    """The strongest first."""
    is_ordered = ~space.unordered[space.free]
    names, points = np.array(space.names)[space.free][is_ordered], sample[:_POINTS, is_ordered]
    nats = np.triu(dependence(points))
    strongest = np.unravel_index(np.argsort(-nats, axis=None, kind="stable")[:_PAIRS], nats.shape)
    return [
        TradeOff(
            parameters=names[[i, j]].tolist(),
            correlation=round(float(np.corrcoef(points[:, i], points[:, j])[0, 1]), 3),
        )
        for i, j in zip(*strongest, strict=True)
        if nats[i, j] > _TRADES and np.ptp(points[:, [i, j]], axis=0).all()
    ]
