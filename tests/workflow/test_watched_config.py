"""A job depends on the settings that its step has read, and on no others."""

import pytest
from studies import small_config

from wavematch.config.error_terms import ErrorTerm
from wavematch.inputs.settings.loading import validated
from wavematch.workflow.jobs.watched_config import are_unchanged, watched

SD = {"fields": {"series": {"observation_error": {"sd": 0.2}}}}
KERNEL = {"fields": {"series": {"emulator": {"kernel": "squared_exponential"}}}}
FIELD = {"fields": {"total": {"observed": 1, "observation_error": {"sd": 1}}}}
NO_TERM = {"fields": {"series": {"observation_error": None, "discrepancy": "auto"}}}
UNITS = {"parameters": {"slope": {"units": "m"}}}
CHANGES = [SD, KERNEL, FIELD, NO_TERM, UNITS, {"seed": 2}]


def term(config):
    return config.matching("series", 1).observation_error


@pytest.mark.parametrize(
    ("read", "redone_by"),
    [
        (lambda config: config.seed, [{"seed": 2}]),
        (lambda config: term(config).sd.value, [SD, NO_TERM]),
        (lambda config: isinstance(term(config), ErrorTerm), [NO_TERM]),
        (lambda config: term(config).model_dump(mode="json"), [SD, NO_TERM]),
        (lambda config: term(config) == ErrorTerm(sd=0.1), [SD, NO_TERM]),
        (lambda config: ErrorTerm(sd=0.1) == term(config), [SD, NO_TERM]),
        (lambda config: dict(config.fields["series"].emulator), [KERNEL]),
        (lambda config: list(config.fields), [FIELD]),
        (lambda config: "total" in config.fields, [FIELD]),
        (lambda config: config.matched(1), [FIELD]),
        (lambda config: config.parameters["slope"].number(0.5), []),
    ],
)
def test_what_redoes_a_step(read, redone_by):
    handed, settings = watched(config := validated([small_config()]))
    assert read(handed) == read(config)
    assert are_unchanged(settings, config)
    changed = (validated([small_config(), each]) for each in CHANGES)
    kept = [are_unchanged(settings, each) for each in changed]
    assert [each for each, is_kept in zip(CHANGES, kept, strict=True) if not is_kept] == redone_by
