"""More models that lack some of their world's physics, in the form of ../shared/cases/imperfect.py.

Each takes points (m, p) of the unit cube. Given a generator as `flaws`, it is the world instead.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

Fields = dict[str, np.ndarray]


def _smooth(
    flaws: Generator | None, shape: tuple[int, ...], length: float, sd: float
) -> np.ndarray:
    if flaws is None:
        return np.zeros(shape)
    spike = np.zeros(shape)
    spike.flat[0] = 1
    noise, gain = (
        ndimage.gaussian_filter(each, length, mode="wrap")
        for each in (flaws.standard_normal(shape), spike)
    )
    return sd * noise / np.linalg.norm(gain)


ALONG, ACROSS = np.linspace(1, 12, 20), np.linspace(-5, 5, 17)


def smoke(x: np.ndarray, flaws: Generator | None = None) -> Fields:
    """Fallout downwind of a chimney. The world's plume meanders, over patchy ground."""
    mass, turn, width, growth, loss = (
        np.atleast_2d(x) * [60, 0.3, 0.4, 0.4, 0.15] + [40, -0.15, 0.4, 0.4, 0.02]
    ).T[:, :, None, None]
    along = ALONG[:, None]
    sd = width * along**growth
    offset = ACROSS - turn * along - 0.15 * np.sqrt(along) * _smooth(flaws, (20, 1), 2, 1)
    fallout = mass / sd * np.exp(-((offset / sd) ** 2) / 2 - loss * along)
    fallout = fallout * np.exp(_smooth(flaws, (20, 17), 1.2, 0.15))
    return {"fallout": fallout, "future": (mass * np.exp(-15 * loss))[:, 0, 0]}


YEARS = np.arange(1880.0, 2020)


def warming(x: np.ndarray, flaws: Generator | None = None) -> Fields:
    """A planet with a mixed layer and a deep ocean. The world also has slow swings of its own."""
    feedback, shallow, uptake, aerosol = (
        np.atleast_2d(x) * [1.2, 8, 0.8, 1.2] + [0.7, 5, 0.3, 0.2]
    ).T
    swings, heat_swings = _smooth(flaws, (220,), 2.5, 0.3), _smooth(flaws, (220,), 4, 0.12)
    top, deep, temperatures, heats = 0 * feedback, 0 * feedback, [], []
    for k in range(220):
        volcano = 2.0 * sum(np.exp(-(k - year) / 1.5) for year in (3, 83, 111) if k >= year)
        forcing = 3.2 * (k / 140) ** 2.5 - aerosol * np.exp(-(((k - 110) / 40) ** 2)) - volcano
        down = uptake * (top - deep) + heat_swings[k]
        top, deep = top + (forcing + swings[k] - feedback * top - down) / shallow, deep + down / 100
        temperatures.append(top)
        heats.append(100 * deep + shallow * top)
    both = np.array([temperatures, heats]).transpose(0, 2, 1)
    return {"tas": both[0, :, :140], "heat": both[1, :, :140], "future": both[0, :, -1]}


DEPTHS, LATITUDES = np.geomspace(10, 4000, 14), np.linspace(-70, 70, 29)
_SEA = DEPTHS[:, None] < 4500 - 4200 * np.exp(-(((LATITUDES - 55) / 12) ** 2))


def ocean(x: np.ndarray, flaws: Generator | None = None) -> Fields:
    """A section of temperature above a ridge. In the world, eddies heave the thermocline."""
    warmth, mixing, pumping, abyss, reach = (
        np.atleast_2d(x) * [8, 500, 1.0, 3, 20] + [22, 300, 0.2, 0, 35]
    ).T[:, :, None, None]
    gyres = np.exp(-(((np.abs(LATITUDES) - 30) / 14) ** 2))
    scale = mixing * (1 + pumping * gyres) * np.exp(_smooth(flaws, (14, 29), 1.5, 0.15))
    surface = warmth * np.exp(-((LATITUDES / reach) ** 2)) + _smooth(flaws, (29,), 1.5, 0.7)
    thetao = abyss + (surface - abyss) * np.exp(-DEPTHS[:, None] / scale)
    return {"thetao": np.where(_SEA, thetao, np.nan), "future": (mixing * (1 + pumping))[:, 0, 0]}


GAUGES, HOURS = np.array(["mouth", "ferry", "bridge", "mill", "weir"]), np.arange(60.0)


def estuary(x: np.ndarray, flaws: Generator | None = None) -> Fields:
    """Water levels at five named gauges. The world has surges, an overtide, and faulty datums."""
    height, friction, speed, flow, neap = (
        np.atleast_2d(x) * [1.0, 0.03, 12, 0.02, 0.4] + [1.0, 0.005, 14, 0.0, 0.1]
    ).T[:, :, None, None]
    km = np.array([0.0, 10, 22, 35, 50])[:, None]
    phase = 2 * np.pi * (HOURS - km / speed)
    tide = height * np.exp(-friction * km) * (np.cos(phase / 12.42) + neap * np.cos(phase / 24.8))
    level = tide + flow * km + _smooth(flaws, (60,), 3, 0.1)
    if flaws is not None:
        overtide = 0.002 * km * np.cos(2 * phase / 12.42 + flaws.uniform(0, 2 * np.pi))
        level = level + overtide + flaws.normal(0, 0.05, (5, 1))
    return {"level": level, "future": (height * np.exp(-50 * friction) + 50 * flow)[:, 0, 0]}


LAT, LON = np.linspace(-89.5, 89.5, 160), np.arange(320) * 1.125


def globe(x: np.ndarray, flaws: Generator | None = None) -> Fields:
    """A temperature on 51,200 cells. The world has regional anomalies that the model lacks."""
    level, contrast, belt, wave, shift = np.atleast_2d(x).T[:, :, None, None]
    lat, lon = np.radians(LAT)[:, None], np.radians(LON)
    tas = 295 + 6 * level - (35 + 12 * contrast) * np.sin(lat) ** 2 + 5 * belt * np.cos(5 * lat)
    tas = tas + (2 + 5 * wave) * np.cos(lat) * np.sin(3 * lon + shift)
    return {"tas": tas + _smooth(flaws, (160, 320), 6, 0.7), "future": (2 + level)[:, 0, 0]}


def _errors(**sds: float) -> Callable[[str, np.ndarray], np.ndarray]:
    return lambda name, values: np.full(values.shape, sds[name])


# Each has its model, its parameters, its runs a wave, its grid, and the observations' errors.
WORLDS = {
    "smoke": (smoke, 5, 50, {"x": ALONG, "y": ACROSS}, lambda name, y: 0.03 * y + 0.2),
    "warming": (warming, 4, 40, {"year": YEARS}, _errors(tas=0.04, heat=1.0)),
    "ocean": (ocean, 5, 50, {"depth": DEPTHS, "lat": LATITUDES}, _errors(thetao=0.1)),
    "estuary": (estuary, 5, 50, {"gauge": GAUGES, "hour": HOURS}, _errors(level=0.02)),
    "globe": (globe, 5, 50, {"lat": LAT, "lon": LON}, _errors(tas=0.2)),
}
