"""Commands and parameter files, as the model gets them."""

import json
import shutil
import subprocess
from pathlib import Path

import f90nml
import pytest
from studies import small_config

from wavematch import InputError
from wavematch.config.schema import Config
from wavematch.config.simulator import Simulator
from wavematch.runs.patterns import files_by_run
from wavematch.simulators import commands
from wavematch.simulators.parameter_files import render

VALUES = {"slope": 0.1 + 0.2, "rate": 1e-300 / 3}
NAMELIST = """! kept
&physics
  SLOPE = 1.0D0   ! also kept
  title = 'rate = 2 / !'
  rates = 0.5, 0.6, 0.7
  steps = 10
  cloud%tau = 2.
  flag = .true.
/
&ocean depth = 4, steps = 3 /
"""


@pytest.fixture
def odd(tmp_path, monkeypatch):
    """A study whose path would break, or be run by, a careless command."""
    folder = tmp_path / """a b'c"d $HOME `touch x`;*"""
    (folder / "run").mkdir(parents=True)
    monkeypatch.chdir(folder)
    return folder


def printed(command, folder):
    filled = commands.fill(Simulator(command=command), "w1_001", folder / "run", VALUES, 77, 4)
    result = subprocess.run(
        ["bash", "-c", filled], cwd=folder / "run", capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.splitlines()


@pytest.mark.parametrize("written", ["{output}", '"{output}"', "'{output}'", "{run_dir}/output.nc"])
def test_a_path_stays_one_word_however_the_user_quotes_it(odd, written):
    assert printed(f"printf '%s\\n' {written} -o={written}", odd) == [
        f"{odd}/run/output.nc",
        f"-o={odd}/run/output.nc",
    ]
    assert not list((odd / "run").iterdir())


def test_values_and_the_shells_own_braces(odd):
    command = """# it's a comment
    x=5; echo {slope} {rate} {threads} {run} ${x} {1..2} {{x}} | awk '{print $0}'"""
    slope, rate, *rest = printed(command, odd)[0].split()
    assert {"slope": float(slope), "rate": float(rate)} == VALUES
    assert rest == ["4", "w1_001", "5", "1", "2", "{x}"]


def test_programs_and_paths_are_the_studys_and_the_runs_files_its_own(odd):
    (odd / "data").mkdir()
    for name, text in {
        "data/a": "study",
        "output.nc": "stale",
        "log": "",
        "m.sh": 'cat "$@"',
    }.items():
        (odd / name).write_text(f"{text}\n")
    (odd / "run/output.nc").write_text("fresh\n")
    command = "sh m.sh data/a output.nc > log; cat {run_dir}/log; echo 'data'"
    assert printed(command, odd) == ["study", "fresh", "data"]
    assert commands.programs(Simulator(command=command)) == [Path("m.sh")]


def rendered(here, text, places=None, kind="namelist", values=VALUES, **keys):
    (here / "in.txt").write_text(text)
    settings = small_config()
    settings["simulator"] = {"manual": True, "parameter_file": {kind: "in.txt"} | keys}
    settings["parameters"] = {
        name: {"min": 0, "max": 9, "namelist": (places or {}).get(name)} for name in values
    }
    texts, notes = render(Config.model_validate(settings), "w1_001", values, 77)
    assert json.loads(texts["parameters.json"]) == values
    return texts["in.txt"], notes


def test_a_namelist_changes_only_where_it_must(here):
    text, notes = rendered(here, NAMELIST, {"rate": "rates(2)"})
    expected = NAMELIST.replace("1.0D0", repr(VALUES["slope"]))
    expected = expected.replace(".true.\n", f".true.\n  rates(2) = {VALUES['rate']!r}\n")
    assert (text, notes) == (expected, [])


@pytest.mark.parametrize(
    ("place", "find"),
    [
        ("cloud%tau", lambda found: found["physics"]["cloud"]["tau"]),
        ("ocean.steps", lambda found: found["ocean"]["steps"]),
        ("Ocean.New", lambda found: found["ocean"]["new"]),
        ("physics.rates(5)", lambda found: found["physics"]["rates"][4]),
        ("ocean.fresh(3)", lambda found: found["ocean"]["fresh"][0]),
    ],
)
def test_places_in_a_namelist(here, place, find):
    found = f90nml.reads(rendered(here, NAMELIST, {"rate": place})[0])
    assert (find(found), found["physics"]["slope"]) == (VALUES["rate"], VALUES["slope"])
    assert (found["physics"]["title"], found["physics"]["steps"]) == ("rate = 2 / !", 10)


@pytest.mark.parametrize(
    ("array", "place", "start", "expected"),
    [
        ("a = 3*1.5", "a(2)", [1], [1.5, 7.25, 1.5]),
        ("a(2) = 4.0\n a(3) = 5.0", "a(3)", [2], [4.0, 7.25]),
        ("a(0:1) = 4.0, 5.0", "a(0)", [0], [7.25, 5.0]),
        ("a(2) = 4.0", "a(1)", [1], [7.25, 4.0]),
        ("a(1:2,1) = 1., 2.\n a(1:2,2) = 3., 4.", "a(2,1)", [1, 1], [[1.0, 7.25], [3.0, 4.0]]),
    ],
)
def test_an_element_of_an_array(here, array, place, start, expected):
    text, _ = rendered(here, f"&g\n {array}\n b = 2.5\n/\n", {"x": place}, values={"x": 7.25})
    group = f90nml.reads(text)["g"]
    assert (group["a"], group.start_index.get("a"), group["b"]) == (expected, start, 2.5)


READER = """
program reader
  type plant
    real(8) :: a(2) = 0
  end type
  real(8) :: x(0:2) = 0, m(2, 2) = 0
  type(plant) :: t(2)
  character(30) :: card, word = ''
  namelist /g/ x, m, t, word
  read (*, nml=g)
  read (*, '(a)') card
  print '(*(g0, 1x))', x, m, t
  print '(a)', trim(word), trim(card)
end program
"""
ARRAYS = """A title with a ' in it
 &G x = 1.5, 2.5, 3.5,  ! by layer / or so
  m = 2*1.5, 3.5, 4.5, word = "it's a / b"
  t(1)%a = 1.5, 2.5
  t(2)%a(1) = 3.5, t(2)%a(2) = 9.5
  t(2)%a(2:2) = 4.5 /
LAYERS 2 & more
"""


@pytest.fixture(scope="module")
def fortran(tmp_path_factory):
    if not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    folder = tmp_path_factory.mktemp("fortran")
    (folder / "reader.f90").write_text(READER)
    subprocess.run(["gfortran", "reader.f90", "-o", "reader"], cwd=folder, check=True)
    return folder / "reader"


@pytest.mark.parametrize(
    ("place", "position"),
    [("x(0)", 0), ("x(1)", 1), ("m(1,2)", 5), ("m(2,1)", 4), ("t(2)%a(1)", 9), ("t(2)%a(2)", 10)],
)
def test_fortran_reads_the_element_that_is_meant_and_all_else_as_it_was(
    here, fortran, place, position
):
    text, _ = rendered(here, ARRAYS, {"p": place}, values={"p": 0.1 + 0.2})
    done = subprocess.run([fortran], input=text, capture_output=True, text=True, check=True)
    numbers, word, card = done.stdout.splitlines()
    expected = [1.5, 2.5, 3.5, 1.5, 1.5, 3.5, 4.5, 1.5, 2.5, 3.5, 4.5]
    expected[position] = 0.1 + 0.2
    assert list(map(float, numbers.split())) == expected
    assert (word, card) == ("it's a / b", "LAYERS 2 & more")


@pytest.mark.parametrize(
    ("entry", "place", "warned"),
    [("n = 2", "n", True), ("n = 2, 3", "n(2)", True), ("n = 2, 3.", "n(1)", False)],
)
def test_a_fraction_for_what_looks_like_an_integer(here, entry, place, warned):
    _, notes = rendered(here, f"&g {entry} /", {"x": place}, values={"x": 2.37})
    assert ("`integer: true`" in "".join(notes)) == warned


@pytest.mark.parametrize(
    "left", ["{rate}", "{RATE:.3f}", "${rate}", "@RATE@", "<rate>", "%(rate)g", "{params.rate}"]
)
def test_another_tools_placeholder_in_a_template(here, left):
    _, (note,) = rendered(here, f"{{{{ slope }}}} {{{{rate}}}}\n{left}\n", kind="template")
    assert f"line 2 of in.txt has {left}" in note


def test_a_shells_variable_and_an_xml_tag_are_no_placeholders(here):
    text = "rate={{ rate }}; echo ${rate} $rate <slope>{{ slope }}</slope>"
    assert rendered(here, text, kind="template")[1] == []


@pytest.mark.parametrize(
    "left",
    ["{rate:.3f}", "{rate!r}", "'{ rate }'", "'{{ rate }}'", "{params.rate}", "{config['rate']}"],
)
def test_a_placeholder_that_a_command_would_not_fill(odd, left):
    with pytest.raises(InputError, match=r"would reach the model as it is\. Write \{rate\}"):
        printed(f"echo {left}", odd)


def test_a_whole_number_stays_an_integer(here):
    text, _ = rendered(here, NAMELIST, values={"depth": 6.0})
    assert repr(f90nml.reads(text)["ocean"]["depth"]) == "6"


@pytest.mark.parametrize(
    ("text", "places", "cause"),
    [
        (NAMELIST, {}, "parameters.rate: no parameter_file has a place.*`rates`?"),
        (NAMELIST, {"rate": "steps"}, "physics, ocean could each take it.*physics.steps"),
        (NAMELIST, {"rate": "rates"}, r"is an array.*rates\(1\)"),
        (NAMELIST, {"rate": "cloud"}, "has components.*cloud%tau"),
        ("&g slope=1., a(1,1)=2. /", {"rate": "a(1)"}, r"2 index\(es\)"),
        (NAMELIST, {"rate": "flag"}, "`flag` is not a number"),
        (NAMELIST, {"rate": "Slope"}, "it and slope are the same variable"),
        (NAMELIST, {"rate": "a b-c"}, "no Fortran name"),
        ("&g slope=1 /\n&g rate=1 /", {}, "&g is repeated"),
        ("slope = 1", {}, "no &group"),
        ("&g slope = 'a", {}, "cannot be read as a namelist"),
    ],
)
def test_what_a_namelist_cannot_take(here, text, places, cause):
    with pytest.raises(InputError, match=cause):
        rendered(here, text, places)


@pytest.mark.parametrize(
    ("entry", "place", "expected"),
    [
        ("seed = 1", {}, {"seed": 77}),
        ("seed = 1", {"seed": False}, {"seed": 1}),
        ("seed = 1, iseed = 2", {"seed": "a.iseed"}, {"seed": 1, "iseed": 77}),
        ("seed = 'wheat'", {}, {"seed": "wheat"}),
    ],
)
def test_a_namelist_gets_the_runs_seed(here, entry, place, expected):
    text, notes = rendered(here, f"&a slope = 1., rate = 1., {entry} /\n", **place)
    assert dict(f90nml.reads(text)["a"]) == VALUES | expected
    assert any("own seed" in note for note in notes) == (77 in expected.values())


def test_commands_and_templates_get_the_runs_seed(odd):
    assert printed("echo {seed}", odd) == ["77"]
    text = "{{ seed }} {{ slope }} {{ rate }}"
    assert rendered(odd, text, kind="template")[0].startswith("77 ")


def test_a_parameter_named_seed_is_not_taken_for_the_runs(here):
    values = {"seed": 2.5}
    assert rendered(here, "{{ seed }}", kind="template", values=values)[0] == "2.5"
    assert f90nml.reads(rendered(here, "&a seed = 1. /\n", values=values)[0])["a"]["seed"] == 2.5
    assert commands.fill(Simulator(command="m {seed}"), "w1_001", here, values, 77, 1) == "m 2.5"


def test_a_template(here):
    text = "n=${#list[@]} {x}\n{{ run }}: {{slope}} {{ 2 * rate }}\n"
    assert rendered(here, text, kind="template")[0] == (
        f"n=${{#list[@]}} {{x}}\nw1_001: 0.30000000000000004 {2 * VALUES['rate']!r}\n"
    )
    for text, cause in [
        ("{{ slop }}", "names `slop`.*`slope`?"),
        ("{{ slope }} {rate}", "parameters.rate: no parameter_file has a place"),
        ("\n{{ slope }", "line 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            rendered(here, text, kind="template")


@pytest.mark.parametrize(
    ("text", "minutes"),
    [(90, 90), ("30s", 0.5), ("36h", 2160), ("2 d", 2880), ("1-12:00:30", 2160.5)],
)
def test_time_limits(text, minutes):
    assert Simulator(command="m", time_limit=text).time_limit == minutes


def test_files_go_to_the_run_that_they_name(here):
    names = ["r1.nc", "r1_b.nc", "r10.nc", "r11.nc", "r01.nc", "rA.nc", "ra.nc", "r[x].nc"]
    for name in names:
        (here / name).touch()
    files, strays = files_by_run(["r{run}*.nc"], ["1", "10", "01", "a", "A", "[x]", "2"])
    assert {run: [path.name for path in paths] for run, paths in files.items()} == {
        "1": ["r1.nc", "r1_b.nc"],
        "2": [],
    } | {run: [f"r{run}.nc"] for run in ("10", "01", "a", "A", "[x]")}
    assert strays == [Path("r11.nc")]
    (here / "x_1_10_y.nc").touch()
    with pytest.raises(InputError, match="could belong to any of the runs 1, 10"):
        files_by_run(["*_{run}_*.nc"], ["1", "10"])
