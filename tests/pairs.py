"""A dear model whose output is hard to emulate from few runs, and relatives of it."""

import numpy as np
import pandas as pd
import xarray as xr

from wavematch import HistoryMatch

ALONG = np.linspace(0, 1, 21)
TRUTH = {"a": 0.6, "b": 0.4, "c": 0.5}
SD = 0.02
POINTS = pd.DataFrame(np.random.default_rng(1).random((100_000, 3)), columns=list(TRUTH))


def cheap_values(a, b, c, x=ALONG):
    a, b, c = (np.asarray(each)[..., None] for each in (a, b, c))
    return np.sin(4 * a * x + 2 * b) + np.exp(-3 * c * x) * (1 + b)


def dear_values(a, b, c):
    return 1.2 * cheap_values(a, b, c) + 0.5 * ALONG + 0.1 * np.asarray(a)[..., None]


def labelled(values, x=ALONG, units="m"):
    return xr.Dataset({"v": ("x", values, {"units": units}), "mean": values.mean()}, {"x": x})


def dear(p):
    return labelled(dear_values(p["a"], p["b"], p["c"]))


def cheap(p):
    return labelled(cheap_values(p["a"], p["b"], p["c"]))


def coarse(p):
    return labelled(cheap_values(p["a"], p["b"], p["c"], ALONG[::2]), ALONG[::2])


def noise(p, seed):
    return labelled(np.random.default_rng(seed).normal(1, 1, len(ALONG)))


OBSERVED = dear(TRUTH)["v"]
MATCHING = POINTS[
    np.sum((dear_values(*POINTS.to_numpy().T) - OBSERVED.values) ** 2, 1) < 41 * SD**2
]


def settings(**changes):
    return {
        "runs_per_wave": 6,
        "parameters": {name: {"min": 0, "max": 1} for name in TRUTH},
        "fields": {"v": {"observed": OBSERVED, "observation_error": {"sd": SD}}},
        "nroy": {"samples": 20_000},
        "report": False,
    } | changes


def helped(function=cheap, waves=1, entry=None, **changes):
    related = {"cheap": {"runs_per_wave": 30} | (entry or {})}
    return HistoryMatch(settings(related=related, **changes)).run(
        dear, waves, related={"cheap": function}
    )


def outputs_of(design, function):
    return xr.concat([function(row) for row in design.to_dict("records")], design.index)


def left(match):
    return match.summary["waves"][-1]["nroy_fraction"]


def findings(match, wave=-1):
    return {each["kind"]: each["text"] for each in match.summary["waves"][wave]["findings"]}


def help_of(match, name="cheap", field="v"):
    return match.summary["waves"][-1]["fields"][field]["related"][name]


def keeps_the_matches(match):
    return len(MATCHING) > 10 and match.in_nroy(MATCHING).mean() > 0.95
