"""The Snakefile, profiles and example studies, wherever this copy of wavematch keeps them."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from wavematch.common.errors import InputError, listing, suggestion

# A wheel holds a copy of the checkout's Snakefile, workflow/, scripts/ and config/.
_IN_WHEEL = Path(__file__).resolve().parent / "_bundle"
_ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).resolve().parents[2]

SNAKEFILE = _ROOT / "Snakefile"
PROFILES = _ROOT / "workflow" / "profiles"

_STUDY_SNAKEFILE = '''"""Edit config/config.yaml, then run `snakemake --cores N`."""

from wavematch.bundle import SNAKEFILE


include: SNAKEFILE


rule study:
    default_target: True
    input:
        rules.all.input,
'''


def source_files() -> list[Path]:
    """All that bears on a result: the code, the report's templates, the rules and their scripts."""
    folders = Path(__file__).resolve().parent, _ROOT / "workflow" / "rules", _ROOT / "scripts"
    files = (
        path
        for folder in folders
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not {"__pycache__", _IN_WHEEL.name} & {*path.relative_to(folder).parts}
    )
    return [SNAKEFILE, *files]


def examples() -> dict[str, dict[Path, Path]]:
    """Each example's files, as {place in a study: source}."""
    config = _ROOT / "config"
    own = (path for path in config.iterdir() if path.is_file() and path.name != "README.md")
    studies = {"idealised": {Path("config", path.name): path for path in own}}
    for folder in sorted((config / "examples").iterdir()):
        studies[folder.name] = {
            Path(path.name if path.suffix == ".py" else f"config/{path.name}"): path
            for path in folder.iterdir()
            if path.is_file()
        }
    return studies


def create_study(directory: Path, example: str) -> None:
    """Write an example study, and overwrite nothing."""
    known = examples()
    if example not in known:
        raise InputError(
            f"--example: there is no `{example}`.{suggestion(example, known)} "
            f"Choose one of {listing(known)}."
        )
    files = {directory / place: source for place, source in known[example].items()}
    _require_new(directory, files)
    _copy(files)
    add_workflow(directory)


def create_own_study(directory: Path, config: str) -> None:
    """Write a study with this text as its config, and overwrite nothing."""
    _require_new(directory, [path := directory / "config" / "config.yaml"])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(config, encoding="utf-8")
    add_workflow(directory)


def _require_new(directory: Path, files: Iterable[Path]) -> None:
    if taken := [path for path in (*files, directory / "Snakefile") if path.exists()]:
        raise InputError(f"{taken[0]} exists, and nothing was written. Choose another folder.")


def add_workflow(directory: Path) -> None:
    """Give a new study its Snakefile, and each of the profiles that it has no folder for."""
    profiles = (path for path in PROFILES.glob("*/*") if path.is_file())
    copies = {directory / "profiles" / path.relative_to(PROFILES): path for path in profiles}
    _copy({path: source for path, source in copies.items() if not path.parent.exists()})
    (directory / "Snakefile").write_text(_STUDY_SNAKEFILE, encoding="utf-8")


def _copy(files: Mapping[Path, Path]) -> None:
    for path, source in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, path)
        path.chmod(path.stat().st_mode | source.stat().st_mode & 0o111)
