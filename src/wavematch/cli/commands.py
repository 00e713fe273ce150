"""The `wavematch` command. Each subcommand imports only what it needs."""

import shlex
import sys
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavematch import bundle
from wavematch.common.errors import InputError
from wavematch.common.layout import ARCHIVE, RESULTS, SUMMARY
from wavematch.common.text import shown
from wavematch.workflow.driving import profiles

if TYPE_CHECKING:
    import pandas as pd

    from wavematch.inputs.formats.tables import Table
    from wavematch.storage.study import Study

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_WAVE = click.option("--wave", type=int, help="By default the last that has an NROY space.")

_WHICH_WAVE = click.option("--wave", type=click.IntRange(1), help="Look in this wave alone.")
# Snakemake's options that ask for more in its log.
_NEED_THE_LOG = ("--verbose", "--debug", "--debug-dag", "--printshellcmds", "-p")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # a reader such as `head` has seen enough, and click ends quietly
        except (InputError, OSError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wavematch")
def main() -> None:
    """Tune a simulator by history matching in waves."""


@main.command()
@click.argument("directory", type=click.Path(file_okay=False, path_type=Path))
@click.option("--example", help=f"One of {', '.join(bundle.examples())}. By default the first.")
@click.option(
    "--from",
    "files",
    nargs=2,
    metavar="DESIGN RUNS",
    help="Start from your own runs: their table of parameters, and a file of them all, their "
    "folder or a pattern such as 'runs/{run}.nc'.",
)
@click.option("--observed", type=click.Path(path_type=Path), help="With --from: the observations.")
def init(
    directory: Path, example: str | None, files: tuple[str, str] | None, observed: Path | None
) -> None:
    """Write a commented study into DIRECTORY."""
    config, quoted = directory / "config" / "config.yaml", shlex.quote(str(directory))
    if (files and example) or (observed and not files):
        raise click.UsageError("Give --example, or else --from with any --observed.")
    if files:
        from wavematch.cli.drafting.first_config import draft

        text, contents = draft(directory, Path(files[0]), files[1], observed)
        bundle.create_own_study(directory, text)
        click.echo(f"Wrote a study of {contents}.\nRead {config}, fill in any empty values, then:")
        click.echo(f"  wavematch check {quoted}")
        return
    bundle.create_study(directory, example := example or "idealised")
    click.echo(f"Wrote the {example} study. Read {config}, then:")
    click.echo(f"  wavematch run {quoted} --cores 2")


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
def check(directory: Path) -> None:
    """Validate the config and read every input. Nothing is run or written."""
    from wavematch.runs.plan import open_study
    from wavematch.workflow.checks.study import check_study

    with chdir(directory):
        click.echo("\n".join([*check_study(open_study()), "The study is ready to run."]))


@main.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.option("--cores", help="A number, or `all`. By default the profile's, or 1.")
@click.option("--profile", multiple=True, help=f"A folder, or {', '.join(profiles.bundled())}.")
@click.option("--wait", is_flag=True, help="While runs are awaited, go on whenever they come.")
@click.option("--full-log", is_flag=True, help="Print Snakemake's log in place of the progress.")
@click.argument(
    "arguments", nargs=-1, type=click.UNPROCESSED, metavar="[DIRECTORY] [SNAKEMAKE'S OPTIONS]"
)
def run(
    cores: str | None,
    profile: tuple[str, ...],
    wait: bool,
    full_log: bool,
    arguments: tuple[str, ...],
) -> None:
    """Run the workflow, or carry on with it. Other options go to Snakemake."""
    from wavematch.workflow.driving import process
    from wavematch.workflow.driving.process import await_runs, summary_time
    from wavematch.workflow.environments import require_posix

    require_posix()
    options = list(arguments)
    directory = Path(options.pop(0) if options and not options[0].startswith("-") else ".")
    if not directory.is_dir():
        raise InputError(f"{directory} is no folder. Make a study with `wavematch init`.")
    full_log = full_log or any(each in _NEED_THE_LOG for each in options)
    drive = process.drive_with_full_log if full_log else process.drive
    command = process.snakemake_command(directory, cores, profile, options)
    before, code = summary_time(directory), drive(command, directory)
    if full_log and code == 0 and not options and summary_time(directory) == before:
        # Snakemake had nothing to do, and so said nothing of the study.
        click.get_current_context().invoke(status, directory=directory)
    while code == 0 and wait and await_runs(directory):
        before, code = summary_time(directory), drive(command, directory)
        wait = summary_time(directory) != before  # a dry run would never get any further
    sys.exit(code)


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--all", "in_full", is_flag=True, help="Show all of it, however long it is.")
def status(directory: Path, in_full: bool) -> None:
    """Show the setting to use, what is known, and what to do next."""
    from wavematch.workflow.status import describe

    with chdir(directory):
        click.echo(describe(in_full))


@main.command()
@click.argument("directory", type=_FOLDER)
@click.argument("runs", nargs=-1, required=True)
@click.option("--reason", default="", help="Why, for the record.")
@click.option("--crashed", is_flag=True, help="Count it as a crash, which later designs avoid.")
@_WHICH_WAVE
def exclude(
    directory: Path, runs: tuple[str, ...], reason: str, crashed: bool, wave: int | None
) -> None:
    """Leave the RUNS out of the analysis. Their files are kept."""
    from wavematch.runs import amend

    with chdir(directory):
        click.echo("\n".join(amend.exclude(runs, wave, reason, crashed)))


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.argument("runs", nargs=-1)
@_WHICH_WAVE
def retry(directory: Path, runs: tuple[str, ...], wave: int | None) -> None:
    """Have failed RUNS made again, by default all of them; or take back excluded ones."""
    from wavematch.runs import amend

    with chdir(directory):
        click.echo("\n".join(amend.retry(runs, wave)))


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
def proceed(directory: Path) -> None:
    """Go on with the runs that are finished. A late one joins the analysis when it comes."""
    from wavematch.runs import amend

    with chdir(directory):
        click.echo("\n".join(amend.proceed()))


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--wave", type=click.IntRange(1), required=True, help="The first wave to replace.")
def redesign(directory: Path, wave: int) -> None:
    """Archive the design and runs of a wave and of all later ones, to have them drawn anew."""
    from wavematch.runs import amend

    with chdir(directory):
        click.echo("\n".join(amend.redesign(wave)))


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
def accept(directory: Path) -> None:
    """Declare that a change to the simulator leaves the runs so far as they would be."""
    from wavematch.runs import amend

    with chdir(directory):
        click.echo("\n".join(amend.accept()))


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--name", help="What to call the old version. By default version_1, and so on.")
def new_version(directory: Path, name: str | None) -> None:
    """Carry on with a changed model. The runs so far help to predict it, as related ones."""
    from wavematch.workflow import versions

    with chdir(directory):
        click.echo("\n".join(versions.new_version(name)))


@main.command()
@click.argument("directory", type=_FOLDER)
@click.argument("points", type=_FILE)
@click.option("--output", type=_FILE, required=True, help="The CSV file to write.")
@_WAVE
def query(directory: Path, points: Path, output: Path, wave: int | None) -> None:
    """Add in_nroy, each field's implausibility and any projections to the table POINTS."""
    from wavematch.storage.designs import write_table

    study, table, settings = _open(directory, points, output)
    reasons = study.ruled_out_by(settings, wave)
    added = study.implausibility(settings, wave).add_suffix("_implausibility")
    added.insert(0, "in_nroy", reasons == "")
    added["ruled_out_by"] = reasons
    added = added.join(study._projection_table(settings, wave))
    columns: dict[str, Any] = dict(table.columns)
    if table.decimal_comma:
        columns |= {table.heading(name): settings[name].tolist() for name in settings}
    if replaced := [name for name in added if name in columns]:
        click.echo(f"The output has new values for {', '.join(replaced)}.", err=True)
    columns |= {name: added[name].tolist() for name in added}
    write_table(output, list(columns), zip(*columns.values(), strict=True))
    click.echo(f"{added['in_nroy'].sum()} of {len(added)} points are NROY. Wrote {output}.")


@main.command()
@click.argument("directory", type=_FOLDER)
@click.argument("points", type=_FILE)
@click.option("--output", type=_FILE, required=True, help="The NetCDF file to write.")
@_WAVE
def predict(directory: Path, points: Path, output: Path, wave: int | None) -> None:
    """Write each field's predicted mean and sd at the rows of the table POINTS."""
    from wavematch.storage.netcdf import write_dataset

    study, _, settings = _open(directory, points, output)
    write_dataset(output, study.predict(settings, wave))
    click.echo(f"Wrote predictions at {len(settings)} points to {output}.")


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--output", type=_FILE, help="A CSV file to write it to, with any alternatives.")
@_WAVE
def best(directory: Path, output: Path | None, wave: int | None) -> None:
    """Show the recommended setting, and write the model's parameter files for it."""
    from wavematch.config.schema import Config
    from wavematch.engine.reports import suggested
    from wavematch.report.best import recommendation, verdict
    from wavematch.report.plain import as_text
    from wavematch.runs.best_files import hand_out_best
    from wavematch.runs.plan import open_study
    from wavematch.storage.designs import write_design
    from wavematch.storage.study import Study

    study = Study.open(directory)
    chosen = study._best(wave := study._chosen(wave))
    fields = {k: study._history.basis_report(wave, k) for k in chosen["recommended"]["fields"]}
    click.echo(as_text([verdict(chosen, wave, fields), *recommendation(chosen, fields)]) + "\n")
    if output:
        _require_harmless(directory, output)
        settings = {name: each["parameters"] for name, each in suggested(chosen).items()}
        write_design(output, settings)
        click.echo(f"Wrote {output}. Its first row is the recommended setting.")
    with chdir(directory):
        summary = study.summary if SUMMARY.exists() else {}
        config = Config.model_validate(summary["config"]) if "config" in summary else open_study()
        files = hand_out_best(config, wave, chosen)
    click.echo(f"Its parameter files are {', '.join(str(directory / each) for each in files)}.")


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--output", type=_FILE, help="A CSV file to write the table to.")
@_WAVE
def importance(directory: Path, output: Path | None, wave: int | None) -> None:
    """Show which parameters matter to each field, and which could be fixed."""
    from wavematch.report.importance import importance_parts
    from wavematch.report.plain import as_text
    from wavematch.storage.designs import write_table
    from wavematch.storage.study import Study

    table = Study.open(directory).importance(wave)
    click.echo(as_text(importance_parts(table)))
    if output:
        _require_harmless(directory, output)
        flat = table.reset_index()
        write_table(output, list(flat.columns), flat.itertuples(index=False, name=None))
        click.echo(f"Wrote {output}.")


@main.command()
@click.argument("directory", type=_FOLDER, default=".")
@click.option("--size", type=click.IntRange(1), default=8, help="How many settings. By default 8.")
@click.option("--spread-in", multiple=True, help="A projection that they are to differ in.")
@_WAVE
def ensemble(directory: Path, size: int, spread_in: tuple[str, ...], wave: int | None) -> None:
    """Choose settings that all match and differ most, and write the model's files for each."""
    from wavematch.report.plain import as_text
    from wavematch.report.tables import Table
    from wavematch.runs.best_files import hand_out_settings
    from wavematch.storage.designs import write_design
    from wavematch.storage.study import Study

    study = Study.open(directory)
    table = study.matching_settings(size, spread_in, wave := study._chosen(wave))
    settings = {
        str(run): dict(row) for run, row in table[study.parameters].to_dict("index").items()
    }
    rows = [[name, *(shown(each, 4) for each in column)] for name, column in table.items()]
    click.echo(as_text([Table(["", *map(str, range(1, size + 1))], rows)]) + "\n")
    with chdir(directory):
        config, folder = study._config(), RESULTS / "ensemble"
        write_design(folder / "design.csv", settings)
        hand_out_settings(config, folder, settings, "member_*")
    click.echo(f"{directory / folder} has their design.csv, and a folder of files for each.")


def _require_harmless(directory: Path, output: Path, *inputs: Path) -> None:
    is_input = output.resolve() in [each.resolve() for each in inputs]
    if is_input or output.resolve().is_relative_to((directory / ARCHIVE).resolve()):
        raise InputError(f"--output: {output} would overwrite points or runs. Choose another name.")


def _open(directory: Path, points: Path, output: Path) -> tuple["Study", "Table", "pd.DataFrame"]:
    """The study, the table of points, and its parameters indexed by line number."""
    from wavematch.storage.designs import read_points
    from wavematch.storage.study import Study

    study = Study.open(directory)
    _require_harmless(directory, output, points)
    space = study._nroy_space(study._last_wave())[1]
    config = study.summary.get("config", {}) if (directory / SUMMARY).exists() else {}
    units = {name: each.get("units") for name, each in config.get("parameters", {}).items()}
    return study, *read_points(points, space, units)
