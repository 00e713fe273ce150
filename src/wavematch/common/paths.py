"""What kind of file a user's path names, if it names one."""

from pathlib import Path

from wavematch.common.errors import InputError


def require_file(path: Path) -> None:
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Correct the path, or put the file there.")


def require_data(path: Path) -> None:
    """A file, or a Zarr store, which is a folder."""
    if not is_zarr(path):
        require_file(path)


def is_npy(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


def is_zarr(path: Path) -> bool:
    marks = ("zarr.json", ".zgroup")
    return path.is_dir() and (path.suffix == ".zarr" or any((path / m).exists() for m in marks))
