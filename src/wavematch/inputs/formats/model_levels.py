"""Levels that follow the ground or the sea floor, and the terms that give their true positions."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.companions import Companions, named_terms, reference
from wavematch.inputs.formats.conventions import HYBRID_TERMS, PRESSURES
from wavematch.inputs.formats.units import conversion, is_like

# Attributes of such a coordinate: which formula it has, and the variables that were not found.
KIND, LACKING = "model_levels", "lacking_terms"
_HYBRID, _SIGMA = "atmosphere_hybrid_sigma_pressure_coordinate", "atmosphere_sigma_coordinate"
_UNKNOWN, _WRITTEN = "unknown", "pressure in each cell"
# An attribute of a coordinate that the file does not have, and that goes with the terms.
_ADDED = "numbers_the_levels"
_PRESSURES = ("ap", "p0", "ps", "ptop", "p", "pb")

Terms = Mapping[str, xr.Variable]


class Formula(NamedTuple):
    """gives: pressure in Pa, or height or depth in m. zero: the terms that may be left out."""

    gives: str
    position: Callable[[Terms], xr.Variable]
    needs: tuple[str, ...]
    zero: tuple[str, ...] = ()


def _song_and_haidvogel(t: Terms) -> xr.Variable:
    s, a, b = t["s"], t["a"], t["b"]
    c = (1 - b) * np.sinh(a * s) / np.sinh(a) + b * (
        np.tanh(a * (s + 0.5)) / np.tanh(a / 2) - 1
    ) / 2
    return -(t["depth_c"] * s + (t["depth"] - t["depth_c"]) * c) - t["eta"] * s


def _first_generic(t: Terms) -> xr.Variable:
    stretched = t["depth_c"] * t["s"] + (t["depth"] - t["depth_c"]) * t["c"]
    return -stretched * (1 + t["eta"] / t["depth"])


def _second_generic(t: Terms) -> xr.Variable:
    stretched = (t["depth_c"] * t["s"] + t["depth"] * t["c"]) / (t["depth_c"] + t["depth"])
    return -(t["eta"] + t["depth"]) * stretched


# From appendix D of the CF conventions. Depths are below the surface, as instruments have them.
_GENERIC = ("s", "c", "depth", "depth_c")
FORMULAS = {
    _WRITTEN: Formula("pressure", lambda t: t["p"] + t["pb"], ("p",), ("pb",)),
    _HYBRID: Formula(
        "pressure",
        lambda t: t["ap"] + t["a"] * t["p0"] + t["b"] * t["ps"],
        ("b", "ps"),
        ("ap", "a", "p0"),
    ),
    _SIGMA: Formula(
        "pressure",
        lambda t: t["ptop"] + t["sigma"] * (t["ps"] - t["ptop"]),
        ("sigma", "ps"),
        ("ptop",),
    ),
    "atmosphere_ln_pressure_coordinate": Formula(
        "pressure", lambda t: t["p0"] * np.exp(-t["lev"]), ("p0", "lev")
    ),
    "atmosphere_hybrid_height_coordinate": Formula(
        "height", lambda t: t["a"] + t["b"] * t["orog"], ("a", "b", "orog")
    ),
    "ocean_sigma_coordinate": Formula(
        "depth", lambda t: -t["sigma"] * (t["depth"] + t["eta"]), ("sigma", "depth"), ("eta",)
    ),
    "ocean_s_coordinate": Formula(
        "depth", _song_and_haidvogel, ("s", "a", "b", "depth", "depth_c"), ("eta",)
    ),
    "ocean_s_coordinate_g1": Formula("depth", _first_generic, _GENERIC, ("eta",)),
    "ocean_s_coordinate_g2": Formula("depth", _second_generic, _GENERIC, ("eta",)),
}


def with_level_terms(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """The terms travel with it as coordinates, and are not loaded."""
    for dim in map(str, array.dims):
        if dim in array.coords and (kind := _kind(array[dim], companions)):
            terms, lacking = _terms(array[dim], kind, companions)
            attrs = {KIND: kind} | ({LACKING: ", ".join(lacking)} if lacking else {})
            array = array.assign_coords({dim: array[dim].assign_attrs(attrs)})
            # A single value would not outlast the loading.
            along = {dim: array.sizes[dim]}
            terms = {
                key: each if each.ndim else each.set_dims(along) for key, each in terms.items()
            }
            array = array.assign_coords({axes.term_name(key): each for key, each in terms.items()})
            return array if terms and not lacking else _with_written_pressure(array, companions)
    return _with_written_pressure(array, companions)


def _with_written_pressure(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """Levels that are only numbered, in a file that has each cell's pressure."""
    across = axes.horizontal_dims(array)
    dims = [dim for dim in array.dims if dim not in (*across, axes.time_dimension(array))]
    for names in PRESSURES if across else ():
        terms = [each for each in map(companions.find, names) if each is not None]
        if len(terms) < len(names) or not is_like(terms[0].attrs.get("units"), "Pa"):
            continue
        dim = next((dim for dim in dims[::-1] if dim in terms[0].dims), None)
        if dim and (KIND in array[dim].attrs or axes.only_counts(array[dim].values)):
            attrs = {KIND: _WRITTEN, LACKING: ""} | ({} if dim in array.coords else {_ADDED: 1})
            coords = {axes.term_name(k): v for k, v in zip(("p", "pb"), terms, strict=False)}
            levels = xr.Variable(dim, array[dim].values, array[dim].attrs | attrs)
            return without_terms(array).assign_coords(coords | {str(dim): levels})
    return array


def model_levels(array: xr.DataArray) -> str | None:
    """The dimension of such levels, if it has one."""
    return next((str(dim) for dim in array.dims if KIND in array[dim].attrs), None)


def positions(array: xr.DataArray, formula: Formula) -> xr.Variable:
    """Each cell's pressure, height or depth."""
    terms = dict.fromkeys(formula.zero, xr.Variable((), 0.0))
    for key in (*formula.needs, *formula.zero):
        if (term := axes.helper(array, axes.term_name(key))) is not None:
            factor = 1.0
            if formula.gives == "pressure" and key in _PRESSURES:
                factor = conversion(f"the levels' term `{key}`", term.attrs.get("units"), "Pa")[0]
                # A surface pressure that states no units is known by its size.
                if key in ("ps", "p0") and "units" not in term.attrs and term.max() < 2000:
                    factor = 100.0
            terms[key] = factor * term.to_base_variable().astype(float)
    return formula.position(terms).set_dims(dict(array.sizes))


def without_terms(array: xr.DataArray) -> xr.DataArray:
    terms = [key for key in array.coords if str(key).startswith(axes.term_name(""))]
    added = [key for key, each in array.coords.variables.items() if _ADDED in each.attrs]
    return array.drop_vars([*terms, *added])


def _kind(coordinate: xr.DataArray, companions: Companions) -> str | None:
    attrs = coordinate.attrs
    if (name := str(attrs.get("standard_name"))) in FORMULAS:
        return name
    words = " ".join(str(attrs.get(key)) for key in ("standard_name", "long_name", "units"))
    if re.search("hybrid(?!.height)", words, re.IGNORECASE):
        return _HYBRID
    if re.search(r"sigma(?!.(theta|\d))", words, re.IGNORECASE) and abs(coordinate).max() <= 1:
        return _SIGMA if coordinate.min() >= 0 else _UNKNOWN
    if re.search("model.level|generali[sz]ed.height|s-coordinate|hybrid", words, re.IGNORECASE):
        return _UNKNOWN
    is_level = "level" in axes.meanings_of(coordinate) and coordinate.name != "plev"
    hybrid = companions.own.variables.get("hybm")
    return _HYBRID if is_level and hybrid is not None and hybrid.dims == coordinate.dims else None


def _terms(
    coordinate: xr.DataArray, kind: str, companions: Companions
) -> tuple[dict[str, xr.Variable], list[str]]:
    """Those that are found; also the names of those that are needed and are not."""
    if kind == _UNKNOWN:
        return {}, []
    ways = [reference(coordinate, "formula_terms")]
    if ways == [None] and kind == _HYBRID:
        ways = [text for _, text in HYBRID_TERMS]
    elif ways == [None] and kind == _SIGMA:
        ways = [f"sigma: {coordinate.name} ps: {name}" for name in ("ps", "PS", "psfc", "sp")]
    results = []
    for way in ways:
        names = {key.casefold(): name for key, name in named_terms(way).items()}
        names = {key: key for key in FORMULAS[kind].needs} | names
        by_role = {}
        for key, name in names.items():
            with suppress(InputError):
                if (term := companions.find(name)) is not None:
                    by_role[key] = term.to_base_variable()
        # The sea's surface moves little, and is often not written.
        lacking = [name for key, name in names.items() if key not in (*by_role, "eta")]
        if kind == _HYBRID and "a" in names and "p0" not in names:
            lacking.append("p0")
        results.append((by_role, lacking))
    return min(results, key=lambda each: len(each[1]))
