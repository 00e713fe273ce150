"""Fill in a shell command, so that every value and path in it stays one piece of text."""

import fnmatch
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from wavematch.common.choices import Value, written
from wavematch.common.errors import InputError, listing, suggestion
from wavematch.config.simulator import Simulator

_WORD = re.compile(r"""(?<!\S)#.*|(?:\\.|'[^']*'|"(?:\\.|[^"\\])*"|[^\s;&|<>()'"\\])+""")
_PIECE = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|[^'"\\]+""", re.DOTALL)
_PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|(?<!\$)\{([^{}]+)\}")
# {params.decay} or {config['decay']}. awk's {sums[decay]++} is neither.
_OF_SNAKEMAKE = re.compile(
    r"""(?<!\$)\{ *([A-Za-z_]\w*)[.[]['"]?(\w+)['"]?\]?(?:[:!][^\s{}]+)? *\}"""
)
_SCRIPTS = (".py", ".sh", ".bash", ".csh", ".ksh", ".r", ".jl", ".m", ".pl", ".ncl", ".jar")
_SYSTEM = ("/usr/bin", "/bin", sys.prefix, sys.base_prefix + "/bin")


def fill(
    simulator: Simulator,
    run: str,
    folder: Path,
    parameters: Mapping[str, Value],
    seed: int,
    threads: int,
) -> str:
    """The command for one run, to be run in its folder."""
    folder = folder.resolve()
    # A parameter named `seed` or `tasks` takes the place of the run's own.
    given = {"seed": seed, "tasks": simulator.ranks, **parameters}
    values = {name: written(value) for name, value in given.items()}
    own = {
        "parameter_file": folder / simulator.parameter_file[0].target,
        "output": folder / simulator.output[0].replace("{run}", run),
        "run": run,
        "run_dir": folder,
        "study": Path.cwd(),
        "threads": threads,
        "python": sys.executable,
    }
    used = placeholders(simulator)
    for other in _OF_SNAKEMAKE.finditer(simulator.command or ""):
        name = other[2] if other[2] in values | own else other[1]
        if name in values | own or other[1] in ("params", "wildcards", "config", "resources"):
            raise InputError(
                f"{other[0]} is written as for Snakemake, and would reach the model as it is. "
                f"Write {{{name if name in values | own else 'NAME'}}}, with one of "
                f"{listing(values | own, 30)}."
            )
    if clash := used & set(own) & set(values):
        raise InputError(
            f"{{{min(clash)}}} is both a parameter and one of wavematch's own names. Rename the "
            "parameter."
        )
    if "output" in used and re.search(r"[*?[]", simulator.output[0]):
        raise InputError(
            f"{{output}} would be the pattern {simulator.output[0]}. Write {{run_dir}}/NAME."
        )
    values |= {name: str(value) for name, value in own.items()}
    command, theirs = simulator.command or "", dict(_study_words(simulator))

    def one_word(word: re.Match[str]) -> str:
        if word.start() in theirs:
            return shlex.quote(str(Path.cwd() / theirs[word.start()]))
        if word[0].startswith("#"):
            return word[0]
        return "".join(_fill_piece(piece, values) for piece in _PIECE.findall(word[0]))

    return _WORD.sub(one_word, command)


def placeholders(simulator: Simulator) -> set[str]:
    return {
        placeholder[2]
        for placeholder in _PLACEHOLDER.finditer(simulator.command or "")
        if placeholder[2]
    }


def programs(simulator: Simulator) -> list[Path]:
    """The programs and scripts that the command names by their paths, other than the system's."""
    paths = (Path(text.replace("{study}/", "")) for _, text in _words(simulator))
    return [
        path
        for path in dict.fromkeys(paths)
        if _is_program(path) and not (path.is_absolute() and str(path).startswith(_SYSTEM))
        if not _is_the_runs(simulator, path)
    ]


def require_runnable(simulator: Simulator) -> None:
    """Refuse what would fail in every run."""
    command = simulator.command or ""
    if re.search(r"""['"]""", _WORD.sub("", command)):
        raise InputError("a quote in it is never closed. Close it.")
    list(_study_words(simulator))
    first = next((text for start, text in _words(simulator) if not command[:start].strip()), "")
    path = Path(first.replace("{study}/", ""))
    if re.search(r"[{$=~]", str(path)) or _is_the_runs(simulator, path):
        return
    if "/" in first and not path.exists():
        raise InputError(f"{path} does not exist. Build it, or correct the path.")
    if path.is_file() and not os.access(path, os.X_OK) and not shutil.which(first):
        raise InputError(
            f"{path} is not executable. Use `chmod +x {path}`, or name its interpreter."
        )


def _fill_piece(piece: str, values: Mapping[str, str]) -> str:
    """Within the user's own quotes, those are closed around the value and opened again."""
    quote = piece[0] if piece[0] in "'\"" else ""

    def value(placeholder: re.Match[str]) -> str:
        if placeholder[2] in values:
            return quote + shlex.quote(values[placeholder[2]]) + quote
        if placeholder[2] and placeholder[2].isidentifier():
            raise InputError(
                f"{placeholder[0]} is unknown.{suggestion(placeholder[2], values)} Use one of "
                f"{listing(values, 30)}; or for the braces themselves, write {{{placeholder[0]}}}."
            )
        meant = re.fullmatch(r" *(\w+)([:!]\S+)? *", placeholder[2] or "")
        if meant and meant[1] in values:
            raise InputError(
                f"{placeholder[0]} would reach the model as it is. Write {{{meant[1]}}}, "
                "which has every digit: a rounded value would not be the one that the design "
                "records."
            )
        return placeholder[1] or placeholder[0]

    return _PLACEHOLDER.sub(value, piece)


def _words(simulator: Simulator) -> Iterator[tuple[int, str]]:
    """Each word's start and text, but for comments and the files that `>` writes."""
    command = simulator.command or ""
    for word in _WORD.finditer(command):
        if not word[0].startswith("#") and not command[: word.start()].rstrip().endswith(">"):
            yield word.start(), "".join(shlex.split(word[0]))


def _study_words(simulator: Simulator) -> Iterator[tuple[int, Path]]:
    """The words that stand for files in the study's folder, the current one."""
    for start, text in _words(simulator):
        path = Path(text)
        if path.is_absolute() or path.name in ("", "..") or not os.path.exists(path):  # noqa: PTH110
            continue
        if _is_the_runs(simulator, path):
            continue
        if len(path.parts) == 1 and not _is_program(path):
            command = str(simulator.command)
            if not command[:start].strip() or command[start] in "'\"":
                continue
            # If it is a scratch file left by a trial, runs would share it and spoil one another.
            raise InputError(
                f"{text} is in the study's folder, but each run works in a folder of its own. "
                f"Write {{study}}/{path} for the study's, or {{run_dir}}/{path} for the run's; "
                "or put it in quotes if it is only a word."
            )
        yield start, path


def _is_program(path: Path) -> bool:
    is_file = os.path.isfile(path)  # noqa: PTH113 (a word may be too long for a name)
    return is_file and (os.access(path, os.X_OK) or path.suffix.lower() in _SCRIPTS)


def _is_the_runs(simulator: Simulator, path: Path) -> bool:
    own = [*simulator.parameter_names, *simulator.output]
    return any(fnmatch.fnmatchcase(str(path), pattern) for pattern in own)
