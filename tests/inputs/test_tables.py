import numpy as np
import pytest

from wavematch import InputError
from wavematch.engine.records import Design
from wavematch.inputs.formats.tables import read_matrix, read_table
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
