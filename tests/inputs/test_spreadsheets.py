"""No name or id reaches a spreadsheet as a formula, and each still matches when it is read back."""

import csv

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from small import POINTS, outputs_of, small
from studies import command

from wavematch import HistoryMatch, Study
from wavematch.inputs.formats.entries import as_text_cell, from_text_cell
from wavematch.inputs.formats.registry import read_table
from wavematch.storage.designs import write_table

FORMULAS = ["=1+1", "=HYPERLINK(A1)", "@SUM(A1)", "+cmd|x", "-2+3!A1"]


def cells(path):
    with path.open(newline="") as file:
        return [cell for row in csv.reader(file) for cell in row]


@given(st.text("='+-@(|a1 ", max_size=6))
def test_marking_is_undone_exactly(text):
    assert from_text_cell(as_text_cell(text)) == text
    assert not as_text_cell(text).lstrip().startswith("=")


@pytest.mark.parametrize("rows", [1, 20_000])
def test_numbers_and_plain_words_are_left_as_they_are(tmp_path, rows):
    plain = ["-1.5e-3", "+2", "-O2", "'quoted'"]
    column = ["a"] * rows + [*FORMULAS, "'=already", *plain]
    write_table(path := tmp_path / "table.csv", ["=id", "value"], ([k, -1.5] for k in column))
    assert set(cells(path)) == {"'=id", "value", "-1.5", "a", "''=already", *plain} | {
        f"'{each}" for each in FORMULAS
    }
    assert list(read_table(path).text("=id")) == column


def test_a_study_whose_ids_are_formulas(here):
    design = POINTS.iloc[:12].set_axis(pd.Index([*FORMULAS, *"abcdefg"], name="run"))
    match = small().tell(design, outputs_of(design))
    folder = match.save(here / "study")
    design.to_csv("points.csv")
    assert command("query", folder, "points.csv", "--output", "answers.csv").exit_code == 0
    written = [here / "answers.csv", *folder.rglob("*.csv")]
    assert len(written) > 2
    assert not set(FORMULAS) & {cell for path in written for cell in cells(path)}
    stored = xr.load_dataset(folder / "results/wave_1/series/ensemble.nc")
    assert stored["run"].values.tolist() == design.index.tolist()
    assert HistoryMatch(folder).in_nroy(POINTS).equals(Study(folder).in_nroy(POINTS))
    assert "=1+1 is left out" in command("exclude", folder, "=1+1").output
