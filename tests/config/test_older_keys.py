import json

import jsonschema
import pytest
from studies import CHECKOUT, small_config

from wavematch import InputError
from wavematch.inputs.settings.loading import merged, validated


def config(*layers):
    return validated([small_config(), *({"fields": {"series": each}} for each in layers)])


def named(sds, cautious, quantile):
    discrepancy = {"sd": 1, "rescale": {quantile: 0.8}}
    later = {2: {sds: 4, "emulator": {cautious: True}}}
    return {sds: 2, "emulator": {cautious: False}, "discrepancy": discrepancy, "from_wave": later}


OLDER, PRESENT = (
    named("near", "calibrate", "j"),
    named("structural_error_sds", "cautious", "quantile"),
)


def test_either_name_sets_a_key_and_results_hold_both():
    assert config(OLDER) == config(PRESENT) != config()
    assert [config(OLDER).matching("series", k).emulator.cautious for k in (1, 2)] == [False, True]
    written = config(PRESENT).model_dump(mode="json")
    field = written["fields"]["series"]
    assert (field["near"], field["emulator"]["calibrate"]) == (2, False)
    assert field["discrepancy"]["rescale"] == {"quantile": 0.8, "j": 0.8, "may_shrink": False}
    assert validated([written]) == config(PRESENT)


def test_an_override_by_one_name_replaces_a_value_by_the_other():
    assert config(PRESENT, {"near": 5}).fields["series"].structural_error_sds == 5
    assert config(OLDER, {"structural_error_sds": 5}).fields["series"].structural_error_sds == 5


def test_an_editor_accepts_both():
    schema = json.loads((CHECKOUT / "workflow/schemas/config.schema.json").read_text())
    for field in (OLDER, PRESENT):
        settings = merged([small_config()])
        settings["fields"]["series"] |= json.loads(json.dumps(field))
        jsonschema.validate(settings, schema)


def test_mistakes_are_named_as_they_were_written():
    with pytest.raises(InputError, match="`near` is an older name for `structural_error_sds`"):
        config({"near": 2, "structural_error_sds": 3})
    with pytest.raises(InputError, match=r"fields\.series\.near: -1 will not do"):
        config({"near": -1})
