"""Settings that differ from wave to wave, and the refusals of the tuning keys."""

import pytest
from studies import command, make_study

from wavematch.config.schema import Config
from wavematch.inputs.settings.loading import load_config

FIELD = "fields.series"
ERROR = f"{FIELD}.discrepancy"
GLOBE = {"kernel": "matern32", "distance": "great_circle", "length": 900}
TOTAL = {"observed": 30.2, "observation_error": {"sd": 1}}


def test_a_change_holds_from_its_wave_on_and_leaves_the_rest(here):
    region = {"select": {"t": {"min": 2}}}
    later = {
        3: {"discrepancy": {"sd": 2, "regions": None}, "threshold": 50},
        2: {"discrepancy": {"regions": region}, "basis": {"min_variance": [0.2]}},
        5: {"discrepancy": None, "basis": None},
    }
    changes = {ERROR: {"tolerance": 1, "sds": 2, "rescale": True}, f"{FIELD}.from_wave": later}
    changes |= {f"{FIELD}.basis.total_variance": 0.9, "runs_per_wave": [12, 3], "waves": 5}
    make_study(here, changes)
    config = load_config()
    first, second, third, fourth, fifth = map(config.fields["series"].in_wave, range(1, 6))
    assert (first.discrepancy.regions, first.basis.min_variance) == ([], [])
    assert (second.discrepancy.sds, second.discrepancy.regions[0].select) == (2, region["select"])
    assert (second.basis.total_variance, second.threshold) == (0.9, "auto")
    assert (third.discrepancy.sd.value, third.discrepancy.tolerance) == (2, None)
    assert (third.rescale.j, third.discrepancy.regions, third.basis.min_variance) == (
        0.95,
        [],
        [0.2],
    )
    assert fourth == third
    assert (list(fifth.errors), fifth.basis.total_variance) == (["observation_error"], None)
    assert fifth.threshold == 50
    assert [config.runs(wave) for wave in (1, 2, 5)] == [12, 3, 3]
    assert Config.model_validate(config.model_dump(mode="json")) == config


def test_which_fields_a_wave_matches_and_reads(here):
    fields = {"early": {"waves": {"max": 1}}, "late": {"waves": [3]}, "new": {"pool_from": 2}}
    make_study(here, {f"fields.{k}": TOTAL | v for k, v in fields.items()} | {"waves": 3})
    config = load_config()
    assert [config.matched(k)[1:] for k in (1, 2, 3)] == [["early"], ["new"], ["late", "new"]]
    assert [config.read(k)[1:] for k in (1, 2)] == [["early", "late"], ["late", "new"]]


def test_one_item_is_stored_as_it_was_given(here):
    kernel = {"kernel": "exponential", "length": {"t": 1.0}}
    make_study(here, {f"{FIELD}.observation_error.correlation": kernel})
    stored = load_config().model_dump(mode="json")
    assert stored["runs_per_wave"] == 12
    assert stored["fields"]["series"]["observation_error"]["correlation"].items() >= kernel.items()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({ERROR: {"sd": 1, "tolerance": 1}}, [ERROR, "either `sd` or `tolerance`"]),
        ({ERROR: {"sd": 1, "sds": 2}}, [ERROR, "remove `sds`"]),
        ({ERROR: {"tolerance": -1}}, ["tolerance is -1"]),
        ({ERROR: {"sd": 1, "rescale": 95}}, [f"{ERROR}.rescale.quantile", "less than 1"]),
        ({ERROR: {"sd": 1, "rescale": 0.999}}, ["no room", "`probability` (0.995)"]),
        ({ERROR: {"sd": 1, "rescale": 0.9}, f"{FIELD}.threshold": 15}, ["19.812", "only 15"]),
        ({ERROR: {"sd": 1, "rescale": 0.9}, f"{FIELD}.basis.rotation": "never"}, ["a rotation"]),
        ({f"{FIELD}.observation_error.rescale": 0.9}, ["only a discrepancy"]),
        ({ERROR: {"sd": 1, "weights": "areas"}}, [f"{ERROR}.weights: 'areas'", "'thickness'"]),
        ({ERROR: {"sd": 1, "weights": "area"}}, [f"{ERROR}: weights", "latitude"]),
        ({ERROR: {"sd": 1, "regions": [{"variance_factor": 2}]}}, ["regions.0", "`select`"]),
        ({ERROR: {"sd": 1, "regions": {"selct": {}}}}, ["regions.selct", "`select`?"]),
        ({ERROR: {"sd": 1, "regions": {"mask": "m.nc"}}}, ["mask: m.nc does not exist"]),
        ({ERROR: {"sd": 1, "correlation": GLOBE}}, ["not positive definite", "chordal"]),
        (
            {ERROR: {"sd": 1, "correlation": GLOBE | {"kernel": "wendland", "length": 3e4}}},
            ["20015 km or less"],
        ),
        ({ERROR: {"sd": 1, "correlation": GLOBE | {"distance": "chordal"}}}, ["needs latitudes"]),
        ({ERROR: {"sd": 1, "correlation": GLOBE | {"length": {"t": 1}}}}, ["one `length`, in km"]),
        ({f"{FIELD}.basis.patterns": 3}, ["basis.patterns", "a number will not do"]),
        ({f"{FIELD}.basis.patterns": "p.csv"}, ["p.csv does not exist"]),
        ({f"{FIELD}.waves": [2]}, ["none is matched in wave 1"]),
        ({f"{FIELD}.waves": {"min": 3, "max": 2}}, [f"{FIELD}.waves", "names no wave"]),
        ({f"{FIELD}.from_wave.2.observed": 3}, ["from_wave.2.observed cannot change"]),
        ({f"{FIELD}.from_wave.2.treshold": 3}, ["from_wave.2.treshold", "`threshold`?"]),
        ({f"{FIELD}.from_wave.two.threshold": 3}, ["from_wave.two"]),
        (
            {f"{FIELD}.from_wave.2.observation_error.sd": 0, "waves": 2},
            ["from_wave.2.observation_error", "variance above 0"],
        ),
        ({"runs_per_wave": [12, 0]}, ["runs_per_wave.1: 0 will not do"]),
        (
            {"runs_per_wave": [12, 3], "waves": 2, "fields.total": TOTAL | {"pool_from": 2}},
            ["wave 2 at least 5", "the first whose runs have total"],
        ),
    ],
)
def test_refusals(here, changes, words):
    result = command("check", make_study(here, changes))
    assert result.exit_code == 1
    assert all(word in result.output for word in words), result.output


def test_an_inherited_mistake_is_named_once(here):
    make_study(here, {f"{FIELD}.threshold": "chi", f"{FIELD}.from_wave.2.near": 2})
    assert command("check", here).output.count("is unknown") == 1
