"""The user's own modules, when one process opens several studies."""

import sys

import pytest

from wavematch.common.user_code import load_named


@pytest.mark.parametrize(
    ("file", "module"), [("twin.py", "twin"), ("twins/__init__.py", "twins"), ("of/a.py", "of.a")]
)
def test_each_study_gets_its_own_model_and_helpers(tmp_path, monkeypatch, file, module):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for study in ("first", "second"):
        path = tmp_path / study / file
        path.parent.mkdir(parents=True)
        if "." in module:
            (path.parent / "__init__.py").touch()
        path.write_text(f"from helper import NAME\ndef run(): return {study!r}, NAME\n")
        (tmp_path / study / "helper.py").write_text(f"NAME = {study!r}\n")

    def model(study):
        return load_named(f"{module}:run", "simulator.python", "function", tmp_path / study)

    for study in ("first", "second", "first"):
        assert model(study)() == (study, study)
    assert model("first") is model("first")
