"""Which findings follow from which figures."""

import pytest

from wavematch.engine.findings.diagnosis import diagnose

ROUGH = {"skill": 0.6, "rmse": 5.0, "excess": 1.0, "inflation": 1.0, "worst_error": 2.0}
ROUGH |= {"set_aside": False}
EXACT = ROUGH | {"skill": 0.999}
FAILED = {"failed": True, "excess": 9.0, "rmse": 4.0, "widening": 1.0, "set_aside": False}


def wave(best=500.0, left=0.1, firm=1.0, matching=0.0, emulator=ROUGH, **field):
    field = {
        "threshold": 100.0,
        "error_full": 60.0,
        "best_run_implausibility": best,
        "emulators": [emulator],
        "share_predicted_to_match": matching,
        "share_without_allowance": firm,
        "discarded_share_of_room": 0.0,
        "out_of_sample": [],
        "rescaling": None,
        "errors_changed": False,
    } | field
    shares = {"nroy_fraction_without_allowance": left * firm, "share_predicted_to_match": matching}
    return {
        "nroy_fraction": left,
        "fields": {"f": field},
        "left_out": {},
        "share_avoided": 0,
    } | shares


@pytest.mark.parametrize(
    ("waves", "kinds"),
    [
        ([wave()], []),
        ([wave(credit=10.0)], []),
        ([wave(credit=50.0)], ["leans_on_credit"]),
        ([wave(credit=50.0, error_full=110.0)], ["nearly_terminal"]),
        ([wave(firm=0.0)], ["leans_on_allowance"]),
        ([wave(firm=0.0, emulator=EXACT)], ["cannot_reach", "leans_on_allowance"]),
        ([wave(), wave(490, 0.05)], ["no_closer"]),
        ([wave(), wave(490, 0.05), wave(600, 0.01)], ["cannot_reach"]),
        ([wave(), wave(490, 0.05), wave(300, 0.01)], []),
        ([wave(), wave(490, 0.05, emulator=EXACT)], ["cannot_reach"]),
        # Noise keeps every run above the threshold, though the mean output matches.
        ([wave(120), wave(120, 0.05, matching=0.3, emulator=EXACT)], []),
        ([wave(50, matching=0.9)], ["another_wave_unlikely_to_help"]),
        ([wave(50, matching=0.9, discarded_share_of_room=2.0)], []),
        ([wave(50), wave(50, 0.095, matching=0.3)], ["another_wave_unlikely_to_help"]),
        ([wave(50), wave(50, 0.095)], []),
        ([wave(50), wave(50, 0.095), wave(50, 0.09)], ["another_wave_unlikely_to_help"]),
        ([wave(), wave(300, 0.095, firm=0.1)], ["leans_on_allowance"]),
        (
            [wave(50), wave(50, 0.2, matching=0.3, out_of_sample=[FAILED | {"widening": 9}])],
            ["emulator_widened"],
        ),
        ([wave(50, out_of_sample=[FAILED | {"set_aside": True}])], ["emulator_set_aside"]),
        ([wave(50, out_of_sample=[FAILED])], ["emulator_failed"]),
        ([wave(emulator=ROUGH | {"excess": 4.0, "inflation": 4.0})], ["emulator_widened"]),
        ([wave(emulator=ROUGH | {"skill": -0.1})], ["no_skill"]),
        ([wave(emulator=ROUGH | {"skill": -0.1, "set_aside": True})], ["emulator_set_aside"]),
    ],
)
def test_findings(waves, kinds):
    found = diagnose([each | {"wave": k} for k, each in enumerate(waves, start=1)])
    assert [each["kind"] for each in found] == kinds
