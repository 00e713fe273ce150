"""Small simulators that behave as real ones do: their output moves, spans orders of magnitude,
changes regime, or is zero over a region that moves.

Each maps points (m, p) of the unit cube to fields (m, cells).
"""

import numpy as np

from wavematch.common.arrays import FloatArray


def epidemic(points: FloatArray) -> FloatArray:
    """Weekly cases of an SEIR model. The peak moves, and sizes span orders of magnitude."""
    scaled = points * [2.3, 5, 6, 3, 0.6, 60] + [1.2, 2, 3, -6, 0, 30]
    r0, latent, sick, seed, cut, start = scaled.T
    s, e, i, weeks = 1 - 10**seed, 10**seed, 0 * seed, np.zeros((40, len(seed)))
    for day in range(280):
        new = s * (1 - np.exp(-r0 / sick * (1 - cut / (1 + np.exp((start - day) / 4))) * i))
        s, e, i = s - new, e + new - e / latent, i + e / latent - i / sick
        weeks[day // 7] += 1e5 * new
    return weeks.T


def ice(points: FloatArray) -> FloatArray:
    """Temperatures of a Budyko model with ice albedo. About a quarter of the space freezes over."""
    scaled = points * [30, 0.8, 3, 0.08, 0.2] + [195, 1.6, 2, 0.27, 0.5]
    a, b, mixing, dark, bright = scaled.T[:, :, None]
    sun = 341 * (1 - 0.48 * (3 * np.linspace(0.0125, 0.9875, 40) ** 2 - 1) / 2)
    t = 15 + 0 * a * sun
    for _ in range(60):
        albedo = dark + (bright - dark) / (1 + np.exp(np.clip((t + 10) / 2, -50, 50)))
        t = (sun * (1 - albedo) - a + mixing * t.mean(1, keepdims=True)) / (b + mixing)
    return t


def ash(points: FloatArray, side: int = 20) -> FloatArray:
    """Fallout on a square of cells. The plume turns, and its mass varies a hundredfold."""
    angle, mass, spread, reach, bend = points.T[:, :, None]
    grid = np.meshgrid(np.linspace(0.05, 1, side), np.linspace(-0.5, 0.5, side))
    east, north = (each.ravel() for each in grid)
    off = north - (angle - 0.5) * east - 0.3 * (bend - 0.5) * east**2
    width = (0.08 + 0.15 * spread) * np.sqrt(east)
    return 10 ** (2 * mass) * np.exp(-0.5 * (off / width) ** 2 - east / (0.3 + reach)) * 0.1 / width


def flood(points: FloatArray) -> FloatArray:
    """Water depth in a winding valley, on 16 x 16 cells. It is zero beyond a shore that moves."""
    flow, roughness, loss, tilt, weir = points.T[:, :, None]
    grid = np.meshgrid(np.linspace(0, 1, 16), np.linspace(-1, 1, 16))
    down, across = (each.ravel() for each in grid)
    ground = 3 * np.abs(across - 0.3 * np.sin(5 * down)) ** 1.5 + 0.2 * np.cos(9 * down + across)
    discharge = 10 ** (1.2 * flow - 0.6) * np.exp(-1.5 * loss * down)
    level = (discharge * (0.5 + roughness)) ** 0.6 + 1.2 * (tilt - 0.5) * across
    return np.maximum(level + weir * np.exp(-6 * (1 - down)) - ground, 0)


def predators(points: FloatArray) -> FloatArray:
    """Yearly counts of prey and of their predators. The cycle's period and phase both move."""
    scaled = points * [0.5, 0.02, 0.5, 0.015, 300] + [0.35, 0.018, 0.55, 0.018, 100]
    growth, attack, death, gain, capacity = scaled.T
    prey, hunters, years = 30 + 0 * growth, 5 + 0 * growth, []
    for step in range(160):
        prey = prey * np.exp(0.1 * (growth * (1 - prey / capacity) - attack * hunters))
        hunters = hunters * np.exp(0.1 * (gain * prey - death))
        if step % 10 == 9:
            years += [prey, hunters]
    return np.transpose(years)


def river(points: FloatArray) -> FloatArray:
    """Daily flow from a soil store that spills when it is full, through a fast and a slow path."""
    scaled = points * [120, 4, 0.7, 0.6, 1.3, 0.8] + [30, 1, 0.15, 0.2, -2.3, 0.1]
    capacity, evaporation, split, fast_rate, slow_rate, wetness = scaled.T
    weather = np.random.default_rng(5)
    rain = weather.exponential(14, 90) * (weather.random(90) < 0.3)
    soil, fast, slow, days = wetness * capacity, 0 * split, 20 + 0 * split, []
    for fallen in rain:
        soil = soil + fallen - evaporation * soil / capacity
        spill = np.maximum(soil - capacity, 0)
        soil, fast, slow = soil - spill, fast + split * spill, slow + (1 - split) * spill
        days.append(fast_rate * fast + 10**slow_rate * slow)
        fast, slow = fast * (1 - fast_rate), slow * (1 - 10**slow_rate)
    return np.transpose(days)


def spectrum(points: FloatArray) -> FloatArray:
    """Light through a gas with two absorption lines, which shift, broaden and saturate."""
    speed, width, column, ratio, slope = points.T[:, :, None]
    colour = np.linspace(0, 1, 100)
    offsets = [(colour - line - 0.25 * speed) / (0.015 + 0.04 * width) for line in (0.25, 0.5)]
    first, second = (np.exp(-0.5 * offset**2) for offset in offsets)
    depth = 10 ** (1.6 * column - 0.8) * (first + (0.1 + 0.8 * ratio) * second)
    return (1 + 0.4 * (slope - 0.5) * colour) * np.exp(-depth)


def snow(points: FloatArray) -> FloatArray:
    """Snow at three heights, every ten days. It is zero outside a season whose ends move."""
    scaled = points * [0.9, 5, 4, 4, 3] + [0.6, 1.5, -1.5, 4.5, -1.5]
    catch, melt, freezing, lapse, thaw = scaled.T[:, :, None]
    weather, heights = np.random.default_rng(8), np.array([0.2, 0.7, 1.2])
    pack, readings = 0 * catch * heights, []
    for day in range(270):
        air = 9 - 11 * np.sin(np.pi * day / 230) + 2.5 * weather.standard_normal() - lapse * heights
        fall = catch * weather.exponential(3) / (1 + np.exp(2 * (air - freezing)))
        pack = np.maximum(pack + fall - melt * np.maximum(air - thaw, 0), 0)
        if day % 10 == 9:
            readings.append(pack)
    return np.hstack(readings)


def reactor(points: FloatArray) -> FloatArray:
    """Temperature along a cooled tube. The mixture ignites at a place that moves, or never."""
    scaled = points * [0.9, 4, 2, 2.5, 0.6] + [-0.5, 8, 2.5, 0.5, -0.3]
    rate, activation, heat, cooling, inlet = scaled.T
    fuel, warmth, places = 1 + 0 * rate, inlet, []
    for step in range(200):
        speed = 10**rate * np.exp(warmth / (1 + warmth / activation))
        burnt = fuel * (1 - np.exp(-0.005 * speed))
        fuel, warmth = fuel - burnt, warmth + heat * burnt - 0.005 * cooling * warmth
        if step % 4 == 3:
            places.append(warmth)
    return np.transpose(places)


def traffic(points: FloatArray) -> FloatArray:
    """Cars along a road at two times. The tail of a jam moves, and no cell is part way into it."""
    light, heavy, speed, start, delay = points.T[:, :, None]
    light, heavy, along = 0.1 + 0.35 * light, 0.55 + 0.4 * heavy, np.linspace(0, 1, 60)
    drift = (0.3 + 0.5 * speed) * (1 - light - heavy) * (0.5 + delay)
    tails = [0.3 + 0.4 * start + drift * time for time in (0.3, 1)]
    return np.hstack([np.where(along < tail, light, heavy) for tail in tails])


def outbreak(points: FloatArray) -> FloatArray:
    """The mean of the weekly cases that are reported, out of an epidemic in a town."""
    whole = np.column_stack([points[:, :4], np.full((len(points), 2), 0.5)])
    return 0.2 + (0.01 + 0.04 * points[:, 4:]) * epidemic(whole)[:, :30]


def soil(points: FloatArray) -> FloatArray:
    """Daily evaporation from a soil with 1 to 6 layers, and one of three laws for its drainage.

    Plants start to suffer below the wetness `full`, and stop at `wilt`, which must be lower.
    """
    wilt, full, rate, layers, law = points.T
    layers, law = np.minimum(6 * layers // 1, 5) + 1, np.minimum(3 * law // 1, 2)
    rain = np.random.default_rng(3).exponential(0.25, 60) * (np.arange(60) % 15 < 2)
    wet, days = 0.9 + 0 * wilt, []
    for fallen in rain:
        days.append(np.clip((wet - wilt) / np.maximum(full - wilt, 1e-9), 0, 1))
        drained = (0.02 + 0.1 * rate) * np.choose(law.astype(int), [wet, 0 * wet, wet**3])
        wet = np.clip(wet + (fallen - 0.06 * days[-1] - drained) / np.sqrt(layers), 0, 1)
    return 4 * np.transpose(days)
