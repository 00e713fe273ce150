"""Find a Snakemake profile, and see that what it needs is installed."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from wavematch.bundle import PROFILES
from wavematch.common.errors import InputError


def bundled() -> list[str]:
    return sorted(path.name for path in PROFILES.iterdir())


def find(name: str, study: Path) -> str:
    """What to give Snakemake for this name."""
    folder = _folder(name, study := study.resolve())
    executor = re.search(r"^executor: *(slurm|cluster-generic)\b", _text(folder), re.MULTILINE)
    if executor and not find_spec(f"snakemake_executor_plugin_{executor[1].replace('-', '_')}"):
        raise InputError(
            f"--profile {name}: Snakemake's {executor[1]} executor is not installed. Install "
            "wavematch with its extra `cluster`: in the checkout, `pip install '.[cluster]'`."
        )
    if folder is None:
        return name
    # Relative if it can be, as Snakemake does not quote the path of a profile's status script.
    return str(folder.relative_to(study) if folder.is_relative_to(study) else folder.resolve())


def limits_jobs(name: str, study: Path) -> bool:
    """Whether the profile says how much may run at once."""
    return bool(re.search(r"^(cores|jobs):", _text(_folder(name, study)), re.MULTILINE))


def _folder(name: str, study: Path) -> Path | None:
    """Snakemake's own places come first, then the study's copy, and last wavematch's."""
    user = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    places = [
        study,
        user / "snakemake",
        Path("/etc/xdg/snakemake"),
        study / "profiles",
        Path(),
        PROFILES,
    ]
    return next((place / name for place in places if _text(place / name)), None)


def _text(profile: Path | None) -> str:
    if profile is None:
        return ""
    files = [profile, *profile.glob("config*.yaml"), *profile.glob("profile*.yaml")]
    return "\n".join(each.read_text("utf-8", "replace") for each in files if each.is_file())
