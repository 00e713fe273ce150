"""The report's figures: which there are, how to read each, and their files."""

import io
import logging
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

from PIL import Image

from wavematch import plots
from wavematch.engine.findings.furthest import furthest_fields
from wavematch.engine.reports import WaveSummary
from wavematch.plots.results import NothingToDraw, Results
from wavematch.plots.scalars import scalars_in
from wavematch.plots.style import as_png
from wavematch.storage.files import whole

_logger = logging.getLogger(__name__)

# By the function in wavematch.plots, in the page's order.
_OF_STUDY = {
    "progress": "On the right is the best run so far. It matches once all its fields are below the "
    "dashed line. Mismatches compare between waves only while the errors are the same.",
    "projections": "A range narrows only as far as the observations bear on that projection.",
    "trade_offs": "Along each curve, neither field can gain without a loss to the other. The "
    "curves are predicted over the whole of the ranges. A run's own noise can take it past them.",
    "designs": "Each later wave is drawn from the space that the one before left.",
}
_OF_WAVE = {
    "nroy_ranges": "Darker is where more of the NROY space lies. A parameter that keeps its whole "
    "range may still be tied to another.",
    "nroy_pairs": "Each pixel holds two parameters, and shows how much of the others' space is "
    "left there. Grey has no point of the NROY sample. The diagonal has each parameter alone.",
    "minimum_implausibility": "The best that any setting behind a pixel was found to do. On the "
    "diagonal, the shaded part is within the threshold.",
    "targets": "Each mark is a run of this wave or of one pooled with it. A run further out than "
    "the axis reaches is drawn at its end. Below, only the targets most in doubt have figures.",
    "sensitivity": "Sobol indices of the emulators' means over the whole space, with the cells "
    "weighted by the errors. A small share can still be many sds, and so constrain a parameter.",
    "posterior": "The posterior is zero outside the NROY space. Each curve has a height of 1.",
    "posterior_pairs": "Yellow is the most probable, on each panel's own scale. Grey has no draw.",
}
_OF_FIELD = {
    "anomalies": "A run is within tolerance where it is within that which you gave or, if you gave "
    "none, within 3 sds of the errors.",
    "discrepancy": "This is learnt from what no setting can mend, and is not something that you "
    "stated. A miss counts for less where the sd is large.",
    "structural_error": "Whether any setting should be blamed for these cells is your judgement.",
    "posterior_field": "The sd covers the parameters, the emulators and the discarded patterns.",
    "varmse": "Where the error at the truncation is above the threshold, even a run that equals "
    "the observations would be ruled out. Rotation brings it down with few vectors.",
    "reconstructions": "What a basis cannot make of the observations, no setting is judged on.",
    "basis_vectors": "The patterns whose sizes are emulated. Their signs mean nothing.",
    "leave_one_out": "About 95% of the runs should be within their intervals. Observations "
    "beyond every run are reached only by extrapolating.",
    "out_of_sample": "The stricter test, as these runs were made after the predictions.",
}
_VALIDATION = "This field was not tuned to, so it shows whether the gain carries over."
_PROJECTED = "Each cell has its own range. No single run need follow its edge."
# These go to one worker, so that no other need load the machine code and scipy.stats.
_PREDICTING = ("minimum_implausibility", "sensitivity")
# Of many fields of one number, this many have figures of their own; and of the others, this many.
_MOST_SCALARS, _MOST_FIELDS = 5, 20
# Elsewhere a fork is unsafe, or there is none.
CAN_FORK = sys.platform == "linux"

_work: list[Callable[[Any], Any]] = []


@dataclass(frozen=True)
class Picture:
    """A figure to draw: of the study if `wave` is None, and of the wave if `field` is."""

    kind: str
    caption: str
    wave: int | None = None
    field: str | None = None

    @property
    def anchor(self) -> str:
        return "-".join(str(each) for each in (self.kind, self.wave, self.field) if each)

    @property
    def file(self) -> Path:
        name = f"{self.field}.{self.kind}.png" if self.field else f"{self.kind}.png"
        return Path(f"wave_{self.wave}" if self.wave else "study", name)


@dataclass(frozen=True)
class Drawn:
    """With its title and content or, if drawing it failed, the reason.

    png: for its own file. webp: for the page. colours: what those of this one stand for.
    """

    picture: Picture
    title: str = ""
    png: bytes = b""
    webp: bytes = b""
    width: int = 0
    colours: str = ""
    failure: str = ""


def draw_all(results: Results, workers: int = 1) -> list[Drawn]:
    """Those that the study has something to show for."""
    pictures = list(_pictures(results))
    work = partial(_draw_some, results)
    if CAN_FORK and workers > 1 and results.waves:
        rest = [each for each in pictures if each.kind not in _PREDICTING]
        parts = [[each for each in pictures if each.kind in _PREDICTING]]
        parts += [rest[k : k + 2] for k in range(0, len(rest), 2)]
        with forked(workers, work) as pool:
            drawn = [each for part in pool.map(inherited, parts) for each in part]
        drawn.sort(key=lambda each: pictures.index(each.picture))
    else:
        drawn = work(pictures)
    return drawn


def write_figures(drawn: Sequence[Drawn], folder: Path) -> None:
    """In place of those that are there."""
    for old in [*folder.glob("study/*.png"), *folder.glob("wave_*/*.png")]:
        old.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    for each in filter(lambda each: each.png, drawn):
        with whole(folder / each.picture.file) as scratch:
            scratch.write_bytes(each.png)


def _pictures(results: Results) -> Iterator[Picture]:
    yield from (Picture(*each) for each in _OF_STUDY.items())
    for wave in results.waves[-1:]:
        for name in results.config.validated(wave["wave"]):
            yield Picture("validation", _VALIDATION, field=name)
        for name in wave.get("projections", {}):
            yield Picture("projected_field", _PROJECTED, field=name)
    for wave in results.waves:
        yield from (Picture(*each, wave["wave"]) for each in _OF_WAVE.items())
        for field in with_own_figures(wave):
            yield from (Picture(*each, wave["wave"], field) for each in _OF_FIELD.items())


def with_own_figures(wave: WaveSummary) -> list[str]:
    """Of many fields, the furthest, then those with a finding, and then the strictest."""
    fields, named = wave["fields"], {finding["field"] for finding in wave["findings"]}
    furthest, scalars = furthest_fields(wave)[0], set(scalars_in(wave))

    def standing(name: str) -> tuple[bool, bool, bool, float]:
        is_sound, left = fields[name]["verdict"] != "terminal", fields[name].get("passing_fraction")
        return name != furthest, is_sound, name not in named, left or 0.0

    ranked = sorted(fields, key=standing)
    chosen = [name for name in ranked if name in scalars][:_MOST_SCALARS]
    chosen += [name for name in ranked if name not in scalars][:_MOST_FIELDS]
    return [name for name in fields if name in chosen]


def within(drawn: Sequence[Drawn], room: int, waves: Sequence[WaveSummary]) -> list[Drawn]:
    """Those that matter most keep their pictures, up to that many bytes as text."""
    furthest, kinds = furthest_fields(waves[-1])[0] if waves else None, [*_OF_WAVE, *_OF_FIELD]

    def rank(each: Drawn) -> tuple[int, int, bool]:
        kind, wave = each.picture.kind, each.picture.wave or len(waves)
        return -wave, kinds.index(kind) if kind in kinds else -1, each.picture.field != furthest

    ranked = sorted(drawn, key=rank)
    sizes = accumulate(4 * len(each.webp) // 3 for each in ranked)
    left_out = {each.picture for each, size in zip(ranked, sizes, strict=True) if size > room}
    return [replace(each, webp=b"") if each.picture in left_out else each for each in drawn]


def _draw_some(results: Results, pictures: Sequence[Picture]) -> list[Drawn]:
    drawn = []
    for picture in pictures:
        where = {"wave": picture.wave, "field": picture.field}
        try:
            figure = getattr(plots, picture.kind)(results, **{k: v for k, v in where.items() if v})
            png = as_png(figure)
            title, colours = figure.get_suptitle(), str(figure.get_label())
            drawn.append(Drawn(picture, title, png, _as_webp(png), int(figure.bbox.width), colours))
        except NothingToDraw:
            continue
        except Exception as error:  # one figure must not cost the user the rest of the page
            _logger.exception("%s could not be drawn.", picture.file)
            drawn.append(Drawn(picture, failure=f"{type(error).__name__}: {error}"))
    return drawn


def _as_webp(png: bytes) -> bytes:
    """It takes a quarter of the room, and looks the same."""
    with Image.open(io.BytesIO(png)) as image, io.BytesIO() as file:
        image.convert("RGB").save(file, "webp", quality=82, method=2)
        return file.getvalue()


def forked(workers: int, work: Callable[[Any], Any]) -> ProcessPoolExecutor:
    """A pool in which `inherited` is that function, with no imports and no pickling of its data."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (work,))


def inherited(item: Any) -> Any:
    return _work[-1](item)


def _start(work: Callable[[Any], Any]) -> None:
    _work.append(work)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A job that is killed would otherwise leave its workers waiting for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
