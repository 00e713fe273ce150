"""What all the figures share. The colours are Okabe and Ito's, which suit colour-blind readers."""

import inspect
import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from wavematch.common.text import number

BLUE, RED, GREEN, ORANGE, PINK, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
MARKERS = "os^Dv<>ph"
WIDTH = 10.0
# How the settings that the config names are marked.
MARKS: dict[str, dict[str, Any]] = {
    "true": {"marker": "*", "markersize": 12, "color": RED, "markeredgecolor": "white"},
    "default": {"marker": "D", "markersize": 6, "color": "black", "markerfacecolor": "white"},
}
_SETTINGS: Any = {
    # Names and units come from the user's files, so a $ in them is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_ARGUMENTS = {
    "study": "study : HistoryMatch, Study or path",
    "field": "field : str, optional\n    By default the only one.",
    "wave": "wave : int, optional\n    By default the last that has what this shows.",
    "parameters": "parameters : sequence of str, optional\n"
    "    By default the ten that are most constrained.",
}

Arguments = ParamSpec("Arguments")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        return as_png(self)


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw it in our style. A public figure that does not describe its arguments gets the usual."""

    @wraps(draw)
    def in_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with rc_context(_SETTINGS):
            return draw(*arguments, **keywords)

    text = inspect.getdoc(draw) or ""
    if "Examples\n" in text and "Parameters\n" not in text:
        given = "\n".join(_ARGUMENTS[name] for name in inspect.signature(draw).parameters)
        usual = f"Parameters\n----------\n{given}\n\nReturns\n-------\nmatplotlib.figure.Figure"
        in_style.__doc__ = text.replace("Examples\n", f"{usual}\n\nExamples\n")
    return in_style


def as_png(figure: Figure) -> bytes:
    with io.BytesIO() as file, rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has each name as text
        FigureCanvasAgg(figure).print_png(file)  # savefig would draw it twice
        return file.getvalue()


def new_figure(title: str, height: float, width: float = WIDTH) -> Figure:
    figure = _Figure((width, height), dpi=110, layout="constrained")
    figure.suptitle(textwrap.fill(title, int(10 * width)))
    return figure


def panels(
    title: str, count: int, columns: int, height: float, extra: float = 0.7
) -> tuple[Figure, list[Axes]]:
    """A figure with that many plots, in rows of this height."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new_figure(title, extra + rows * height, WIDTH if columns > 1 else 0.8 * WIDTH)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def legend_below(
    figure: Figure, plots: Iterable[Axes], extra: Mapping[str, Any] | None = None
) -> None:
    """One entry for each label in the plots."""
    entries: dict[str, Any] = {}
    for plot in plots:
        handles, labels = plot.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries := entries | dict(extra or {}):
        columns = min(
            len(entries), max(int(13 * figure.get_figwidth()) // (8 + max(map(len, entries))), 1)
        )
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def log_ticks(axis: Axis, suffix: str = "") -> None:
    """Plain numbers on a log axis that has its data, since matplotlib's own labels are formulas."""
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 6 * low else MaxNLocator(5))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{number(value, 5)}{suffix}"))
    axis.set_minor_formatter(NullFormatter())


def short(text: str, most: int = 28) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
