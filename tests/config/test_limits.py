"""Settings that would take all the memory or time there is are refused at once, and briefly."""

import sys

import pytest
from studies import execute, make_study


def aliases(first, each):
    """Twelve levels, each of which has the one before nine times."""
    later = (f"a{k + 1}: &a{k + 1} {each % ', '.join([f'*a{k}'] * 9)}\n" for k in range(12))
    return f"a0: &a0 {first}\n" + "".join(later)


CASES = {
    "aliases": (aliases("[x, x]", "[%s]"), "its aliases spell out to over 1,000,000"),
    "merges": (aliases("{x: 1}", "{<<: [%s]}"), "its aliases spell out"),
    "itself": ("x: &x [*x]", "the alias *x is inside itself"),
    "brackets": ("x: " + "[" * 5000 + "]" * 5000, "nested over 30 deep"),
    "chain": ("a0: &a0 []\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(900)), "30"),
    "bytes": ("# " + "x" * 1_000_000, "over 1,000,000 bytes"),
    "waves": ("waves: 1000000000", "waves: this is above the limit of 100."),
    "samples": ("nroy: {samples: 1e15}", "nroy.samples: this is above the limit of 10,000,000,000"),
    "draws": ("calibration: {draws: 1e12}", "calibration.draws: this is above the limit"),
    "digits": ("max_failed_share: " + "9" * 400, "too large to work with"),
    "formula": (f"constraints: ['{'(' * 5000}slope{')' * 5000} < 1']", "is no formula"),
    "keys": ("".join(f"key{k}: 1\n" for k in range(1000)), "There are 980 more mistakes"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_refused_within_4_gb_and_a_few_seconds_of_work(tmp_path, case):
    added, words = CASES[case]
    path = make_study(tmp_path, {"nroy": None}) / "config/config.yaml"
    path.write_text(f"{path.read_text()}\n\n{added}\n")
    capped = 'ulimit -v 4000000 -t 20; exec "$0" -m wavematch check'
    said = execute(["bash", "-c", capped, sys.executable], tmp_path, status=1)
    assert words in said
    assert len(said) < 5000
