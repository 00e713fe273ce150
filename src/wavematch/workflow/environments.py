"""Where the workflow can run, and the conda environment that `--sdm conda` gives its jobs."""

import json
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from wavematch.common.errors import InputError
from wavematch.storage.files import CACHE, whole

# A study may have its own, with what its model needs too.
_OWN = Path("envs", "wavematch.yaml")


def require_posix() -> None:
    if sys.platform == "win32":
        raise InputError(
            "The workflow needs Linux or macOS, as it starts runs through bash and keeps them "
            "apart with file locks. On Windows, run it under WSL, or use `HistoryMatch` in Python."
        )


@cache
def conda_environment() -> str:
    """The path of a file that asks for this very wavematch, with its libraries' versions."""
    if _OWN.exists():
        return str(_OWN.resolve())
    python = f"python={sys.version_info.major}.{sys.version_info.minor}"
    needs = [python, "pip", {"pip": [*_libraries(), _source()]}]
    with whole(path := CACHE / "environment.yaml") as scratch:
        text = json.dumps({"channels": ["conda-forge"], "dependencies": needs}, indent=2)
        scratch.write_text(text, encoding="utf-8")
    return str(path.resolve())


def _libraries() -> list[str]:
    """With those of any extras that are installed."""
    pins = set()
    for requirement in metadata.requires("wavematch") or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        with suppress(metadata.PackageNotFoundError):
            if name != "wavematch" and not re.search("extra == .dev.", requirement):
                pins.add(f"{name}=={metadata.version(name)}")
    return sorted(pins)


def _source() -> str:
    """Where pip has it from, by the record of PEP 610."""
    own = metadata.distribution("wavematch")
    origin = json.loads(own.read_text("direct_url.json") or "{}")
    if control := origin.get("vcs_info"):
        return f"{control['vcs']}+{origin['url']}@{control['commit_id']}"
    if origin.get("dir_info", {}).get("editable"):
        return f"--editable {origin['url']}"
    return str(origin.get("url", f"wavematch=={own.version}"))
