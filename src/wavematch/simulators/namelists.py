"""Put parameters into a Fortran namelist, and leave the rest of its text as it is.

A namelist does not show an array's bounds or shape, so nobody can tell which value of `x = 1, 2, 3`
is x(2). An element gets an assignment of its own at the end of its group, where it overrides.
"""

import re
from collections.abc import Mapping

import f90nml

from wavematch.common.choices import Value, written
from wavematch.common.errors import InputError, blame, listing
from wavematch.simulators.assignments import Assignment, Group, groups_in, variable_of

_PART = r"[a-z]\w*(?:\(-?\d+(?:,-?\d+)*\))?"
_PLACE = re.compile(rf"(?:(\w+)\.)?({_PART}(?:%{_PART})*)")
_NEW_GROUP = "parameters"


def patch(
    text: str | None, parameters: Mapping[str, Value], places: Mapping[str, str]
) -> tuple[str, list[str], list[str]]:
    """The new text, the parameters that it took, and warnings.

    `places` has group.variable(index) for each parameter; group and index may be left out. With no
    text to start from, every parameter is taken.
    """
    is_new, text = text is None, text or ""
    taken, warnings = dict[tuple[str, str], str](), list[str]()
    groups = [] if is_new else groups_in(text)
    for name, value in parameters.items():
        with blame(f"parameters.{name}"):
            parts = _PLACE.fullmatch(places[name].lower().replace(" ", ""))
            if parts is None:
                if places[name] == name and not is_new:
                    continue
                raise InputError(
                    f"`{places[name]}` is no Fortran name. Give one as `namelist: group.variable`."
                )
            named, target = parts[1] or (_NEW_GROUP if is_new else None), parts[2]
            if is_new and named not in [each.name for each in groups]:
                groups = groups_in(text := f"{text}&{named}\n/\n")
            if (group := _group(groups, named, target)) is None:
                continue
            if (other := taken.setdefault((group.name, target), name)) != name:
                raise InputError(
                    f"Fortran ignores case, so it and {other} are the same variable. Give one "
                    "another place, as `namelist: group.variable`."
                )
            old = _present_value(group, target)
            value = _like(old, target, value)
        if type(old) is int and isinstance(value, float):
            warnings.append(
                f"Warning: `{target}` is written as an integer in the namelist, but {name} takes "
                f"values such as {value:.6g}, which Fortran cannot read into an integer. If it is "
                f"one, give {name} `integer: true`. If not, write {old}.0 in the namelist."
            )
        groups = groups_in(text := _assigned(text, group, target, _literal(value)))
    return text, list(taken.values()), warnings


def variables(text: str) -> list[str]:
    return [variable_of(each.target) for group in groups_in(text) for each in group.assignments]


def has_one_integer(text: str, name: str) -> bool:
    assignments = [each for group in groups_in(text) for each in group.of(name)]
    is_one = len(assignments) == 1 and assignments[0].target == name and assignments[0].is_single
    return is_one and type(_first_value(assignments[0])) is int


def _group(groups: list[Group], named: str | None, target: str) -> Group | None:
    """The group to put a variable in; None if this namelist is not the one for it."""

    def root(designator: str) -> str:
        return variable_of(designator).split("%")[0]

    holding = [g for g in groups if root(target) in (root(each.target) for each in g.assignments)]
    candidates = [
        each.name for each in (groups if named else holding) if named in (None, each.name)
    ]
    if len(candidates) > 1:
        remedy = f"Say which, as `namelist: {candidates[0]}.{target}`."
        if len(set(candidates)) == 1:
            remedy = "A group that is repeated cannot be patched, so make the file a `template`."
        raise InputError(f"the groups {listing(candidates)} could each take it. {remedy}")
    same = [each for each in groups if each.name in candidates]
    if len(same) > 1:
        raise InputError(f"&{candidates[0]} is repeated, so cannot be patched. Use a `template`.")
    return same[0] if same else None


def _present_value(group: Group, target: str) -> object:
    """One that shows the variable's type, or None. A target that is no one value is refused."""
    variable = variable_of(target)
    if parts := [each.target for each in group.assignments if each.target.startswith(f"{target}%")]:
        raise InputError(f"`{target}` has components. Name one, as `namelist: {parts[0]}`.")
    assignments = group.of(variable)
    for each in assignments:
        if target == variable and (each.target != target or (each.values and not each.is_single)):
            example = f"{variable}(1)" if each.target == target else each.target
            raise InputError(
                f"`{target}` is an array in the namelist. Say `namelist: {example}`, or so."
            )
        for theirs, ours in zip(_indices(each.target), _indices(target), strict=True):
            if theirs and ours and theirs != ours:
                raise InputError(
                    f"the namelist gives `{variable}` {theirs} index(es), as in {each.target}. "
                    "Give as many."
                )
    if not (values := [_first_value(each) for each in assignments if each.values]):
        return None
    # One decimal point among an array's values shows that it is real.
    written_values = (value[0] for each in assignments for value in each.values)
    is_real = type(values[0]) is int and any("." in each for each in written_values)
    return float(str(values[0])) if is_real else values[0]


def _indices(target: str) -> list[int]:
    """How many each of its components has."""
    return [("(" in part) + part.count(",") for part in target.split("%")]


def _first_value(assignment: Assignment) -> object:
    text = re.sub(r"^\d+\*", "", assignment.values[0][0])
    return f90nml.reads(f"&group value = {text} /")["group"]["value"]


def _literal(value: Value) -> str:
    if isinstance(value, bool):
        return ".true." if value else ".false."
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else repr(value)


def _assigned(text: str, group: Group, target: str, literal: str) -> str:
    """In the place of the target's last value, unless a later assignment might overwrite that."""
    for each in reversed(group.of(variable_of(target))):
        if each.target == target and each.is_single:
            return text[: each.values[0].start()] + literal + text[each.values[0].end() :]
        if not each.is_single or not _PLACE.fullmatch(each.target) or "(" not in each.target:
            break
    before, after = text[: group.end], text[group.end :]
    start = before.rfind("\n") + 1
    if before[start:].strip():
        return f"{before}\n  {target} = {literal}\n{after}"
    return f"{before[:start]}  {target} = {literal}\n{before[start:]}{after}"


def _like(old: object, key: str, value: Value) -> Value:
    """A whole number stays one where the namelist has one, as the variable may be an integer."""
    if old is not None and _kind(old) != _kind(value):
        remedy = "Give this parameter another place, as `namelist: group.variable`."
        if isinstance(old, bool | str) and isinstance(value, bool | str | int):
            remedy = f"Write its choices as {_kind(old)}, or give it another place by `namelist`."
        raise InputError(
            f"`{key}` is not {_kind(value)} in the namelist, as {written(value)} is. {remedy}"
        )
    if isinstance(old, int) and isinstance(value, float) and value.is_integer():
        return int(value) if abs(value) < 2**31 else value
    return value


def _kind(value: object) -> str:
    kinds = {bool: "true or false", str: "text in quotes", int: "a number", float: "a number"}
    return kinds.get(type(value), "")
