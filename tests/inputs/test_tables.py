import re

import numpy as np
import pytest

from wavematch import InputError
from wavematch.common.paths import read_text
from wavematch.engine.records import Design
from wavematch.inputs.formats.registry import read_matrix, read_table
from wavematch.inputs.settings.loading import load_config
from wavematch.maths.design.space import Space
from wavematch.storage.designs import read_design, write_design

CLEAN = "run,a,b\n007,0.001,2.5\nCafé,-3,40\n"


def space(*names):
    return Space.from_ranges({name: {"min": 0, "max": 1} for name in names})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "   ").encode(),
        CLEAN.replace(",", " , ").replace("\n", "\n\n").encode(),
        CLEAN.replace("\n", ",\n").encode() + b",,,\n",
        CLEAN.replace("0.001", "1.0D-3").encode(),
        f"Which,Values,\n{CLEAN}".encode(),
        CLEAN.replace("b\n", "b\n,-,m\n").encode(),
        CLEAN.replace("2.5", "\uff12\uff0e\uff15").encode(),
        f"{CLEAN}\nSource: ours\n".encode(),
        f"My design\n\n{CLEAN}".encode(),
        f"# made on Monday, by hand\n{CLEAN}".encode(),
        '"","b","run","a"\n"1",2.5,"007",1e-3\n"2",40,"Café",-3\n'.encode(),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    design = read_design(tmp_path / "table.csv", space("a", "b"))
    assert design.settings() == {"007": {"a": 0.001, "b": 2.5}, "Café": {"a": -3, "b": 40}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a;b\n1,250;2\n", "line 2: the comma in 1,250"),
        ("a;b\n1,5;2\n1.250;3\n", "line 3"),
        ("a,b\n1,5,2\n", "line 2: 3 values"),
        ("a,b\n1,2\n3,4\n5\n", "line 4: 1 values"),
        ("a,a\n1,2\n", "two columns named `a`"),
        ("a,b\n1_0,2\n", "'1_0', which is not a number"),
        ("a,b\n", "no rows"),
        ("\n", "empty"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, content, cause):
    (tmp_path / "table.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "table.csv").numbers("a")


@pytest.mark.parametrize("row", ['"1,234.5",0.5', "1.234,5;0,5", "1\u00a0234,5;0,5", "1'234.5;0.5"])
def test_thousands_separators_that_can_be_told(tmp_path, row):
    (tmp_path / "table.csv").write_text(f"a{';' if ';' in row else ','}b\n{row}\n")
    table = read_table(tmp_path / "table.csv")
    assert [table.numbers(name)[0] for name in "ab"] == [1234.5, 0.5]


@pytest.mark.parametrize("cell", ["<0.5", "trace", "T", "1500.25*", "#DIV/0!", "#VALUE!", "12 mm"])
@pytest.mark.parametrize(
    "keys", [("2021-03-10", "2021-03-11"), ("1", "2"), ("Oslo", "Bergen"), ("control", "r01")]
)
@pytest.mark.parametrize("form", ["{key},{flow}\n", "{flow};{key}\n"])
def test_a_spoilt_first_value_is_not_taken_for_units(tmp_path, cell, keys, form):
    rows = zip(["at", *keys], ["flow", cell, "2.5"], strict=True)
    (tmp_path / "table.csv").write_text("".join(form.format(key=k, flow=v) for k, v in rows))
    with pytest.raises(InputError, match=f"line 2: column `flow` has '{re.escape(cell)}'"):
        read_table(tmp_path / "table.csv").numbers("flow")


@pytest.mark.parametrize("cell", ["<0.5", "trace", "(3.5)", "#DIV/0!", "12 mm"])
def test_nor_is_it_in_a_table_of_one_column(tmp_path, cell):
    (tmp_path / "table.csv").write_text(f'flow\n"{cell}"\n2.5\n3\n')
    with pytest.raises(InputError, match="line 2: column `flow` has"):
        read_table(tmp_path / "table.csv").numbers("flow")


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("date,flow\n,cfs\n2021-03-10,1.5\n2021-03-11,2\n", "cfs"),
        ("date,flow\nyyyy-mm-dd,people\n2021-03-10,1.5\n2021-03-11,2\n", "people"),
        ("t,flow\nday,cfs\n1,1.5\n2,2\n", "cfs"),
        ("station,flow\n-,1000 m3\nOslo,1.5\nBergen,2\n", "1000 m3"),
        ("flow\n[1]\n1.5\n2\n", "1"),
        ("flow\nm3/s\n1.5\n2\n", "m3/s"),
        ("flow\n[cfs]\n1.5\n2\n", "cfs"),
        ("t,flow\ns,1\n1,1.5\n2,2\n", "1"),
        ("t,flow,note\n1,1.5,dry; warm\n2,2,wet; cold\n", None),
        ("t,flow,note; by whom\n1,1.5,dry; A\n2,2,wet; B\n", None),
        ("t,flow,note\n1,1.5,a|b\n2,2,c\td|e\n", None),
        ("Flow, daily\nOurs, 2021\nt;flow\n1;1,5\n2;2,0\n", None),
        ("place;flow\nParis, FR;1,5\nLyon, FR;2\n", None),
        ('t,flow,note\n1,1.5,"two\nlines"\n2,2,"a, b"\n', None),
        ("# t,flow\n1,1.5\n2,2\n", None),
        ("# place,flow\nOslo,1.5\nBergen,2\n", None),
        ("#,flow\n1,1.5\n2,2\n", None),
        ("#1 gauge, upstream\nt,flow\n1,1.5\n2,2\n", None),
        ("Flow, by gauge\ndate,flow\n2021-03-10,1.5\n2021-03-11,2\n", None),
        ('// ours, new\nt,flow\n1,1.5\n# a note,"never closed\n2,2\n', None),
        ("# ours, new, good\nrun,flow,2001\nr1,1.5,0\nr2,2,0\n", None),
        ("# made by hand, new, good\nplace,flow,2001\nOslo,1.5,0\nBergen,2,0\n", None),
    ],
)
def test_headers_units_and_delimiters_are_told_apart(tmp_path, content, units):
    (tmp_path / "table.csv").write_text(content)
    table = read_table(tmp_path / "table.csv")
    assert table.numbers("flow").tolist() == [1.5, 2]
    assert table.units_of("flow") == units


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", ["t;µg m³;€\n1;2;3\n", "Ørsted,ÅÄÖ,ñ\n1,2,3\n", "é\n1\n"])
def test_a_short_text_in_any_encoding(tmp_path, text, encoding):
    (tmp_path / "text").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "text") == text


def test_a_design_reads_back_exactly(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 20, (5, 2))
    design = Design(list("vwxyz"), space("a, or so", "b"), values)
    write_design(tmp_path / "design.csv", design.settings())
    assert read_design(tmp_path / "design.csv", design.space).settings() == design.settings()


def test_a_matrix_in_text(tmp_path):
    np.savetxt(tmp_path / "w.txt", [[2, 0.5], [0.5, 1]])
    (tmp_path / "w.csv").write_text("2;0,5;\n0,5;1;\n")
    for name in ("w.txt", "w.csv"):
        assert read_matrix(tmp_path / name).tolist() == [[2, 0.5], [0.5, 1]]


def test_yaml_numbers_and_names(tmp_path):
    text = (
        "parameters: {no: {min: 9e4, max: 3.0D5}}\nnroy: {samples: 1e6}\n"
        "fields: {on: {observed: 1e-3, observation_error: {sd: 1}}}\n"
    )
    (tmp_path / "config.yaml").write_text(text, encoding="utf-16")
    config = load_config([tmp_path / "config.yaml"], {"waves": 2})
    assert config.ranges == {"no": {"min": 9e4, "max": 3e5, "scale": "linear"}}
    assert (config.fields["on"].observed.value, config.nroy.samples, config.waves) == (
        1e-3,
        10**6,
        2,
    )
