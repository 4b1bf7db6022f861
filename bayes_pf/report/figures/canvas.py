"""What the figures share. They use no pyplot, so they change none of the caller's state."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib import figure, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG

from bayes_pf.errors import InputError, counted, suggest
from bayes_pf.report import terminal, wording
from bayes_pf.summary.part import Interval
from bayes_pf.summary.record import Record, of_requirement, require_details, summary_of
from bayes_pf.summary.study import StudySummary
from bayes_pf.summary.surrogate import OutputSurrogate
from bayes_pf.tables import units

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
RED = "#D55E00"
GREY = "#555"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, "#56B4E9", GREY, "#B8A800")
Needed = TypeVar("Needed")
_WIDTH = 8.5


Figure = figure.Figure
# A caller's axes to draw on: one, or as many as the figure has panels.
Ax = Axes | Sequence[Axes] | np.ndarray | None


class _OwnFigure(Figure):
    def _repr_png_(self) -> bytes:
        return encode(self, "png")


def canvas(
    ax: Ax,
    height: float,
    count: int = 1,
    columns: int | None = None,
    margins: dict[str, float] | None = None,
    sharey: bool = False,
) -> tuple[Figure, Any]:
    """The caller's axes; or else a figure of `count` panels, by default in one row."""
    if ax is not None:
        return _given(ax, count, sharey)
    columns = columns or count
    drawing = _OwnFigure((_WIDTH, height), layout=None if margins else "constrained")
    rows = -(-count // columns)
    axes = drawing.subplots(
        rows, columns, squeeze=False, gridspec_kw=margins, sharey=sharey
    ).ravel()
    for panel in axes[:count]:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    for spare in axes[count:]:
        spare.remove()
    return drawing, axes[:count]


def _given(ax: Any, count: int, sharey: bool) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != count or not all(isinstance(panel, Axes) for panel in axes):
        raise InputError(
            f"ax: this figure has {counted(count, 'panel')}. Pass that many of matplotlib's axes, "
            f"as plt.subplots(1, {count}) gives them."
        )
    first, *others = axes
    for panel in others if sharey else ():
        if not panel.get_shared_y_axes().get_siblings(panel)[1:]:
            panel.sharey(first)
    return first.figure.figure, axes  # the first may be a subfigure


def encode(drawing: figure.Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # As text, an SVG's labels can use the reader's fonts for scripts that matplotlib's lack.
    as_text = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayes-pf"})
    with as_text, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        if kind == "svg":  # `savefig` would draw it twice
            FigureCanvasSVG(drawing).print_svg(buffer, metadata={"Date": None})
        else:
            drawing.savefig(buffer, format=kind, dpi=80, metadata={"Date": None})
    return buffer.getvalue()


def label(words: str, longest: int = 44) -> str:
    """Users' text as typed: matplotlib would read a pair of dollar signs as mathematics."""
    words = terminal.printable(words).replace("\n", " ")
    if len(words) > longest:
        half = longest // 2
        words = f"{words[:half]}…{words[-half:]}"
    return words.replace("$", r"\$")


def log_probability(axis: Any, low: float, high: float) -> None:
    """Label an axis of log10 Pf, which spans `low` to `high`."""
    wide = high - low >= 2
    axis.set_major_locator(ticker.MaxNLocator(8 if wide else 5, integer=wide))
    write = wording.exactly if wide else wording.probability
    axis.set_major_formatter(lambda power, _: write(10.0**power) if -308 < power <= 0 else "")


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def intervals(axes: Axes, rows: Any, triples: Any, colour: str, name: str = "") -> None:
    """A dot with a bar for each (middle, lower, upper)."""
    middle, lower, upper = np.array(triples, dtype=float).reshape(-1, 3).T
    axes.hlines(rows, lower, upper, colour, linewidth=1.4)
    axes.plot(middle, rows, "o", color=colour, markersize=3.5, label=name)


def triple(row: Interval) -> list[float]:
    return [row.median, row.lower, row.upper]


def legend(axes: Axes, keys: Sequence[Any] = (), **style: Any) -> None:
    """Over our own figure, but inside a caller's axes. By default it names all that those hold."""
    handles = list(keys) or axes.get_legend_handles_labels()[0]
    names = [str(handle.get_label()) for handle in handles]
    drawing = axes.figure
    if not isinstance(drawing, _OwnFigure):
        axes.legend(handles, names, fontsize="small")
        return
    place: Any = "outside upper center" if drawing.get_layout_engine() else "upper center"
    style.setdefault("ncols", 5)
    drawing.legend(handles, names, loc=place, frameon=False, fontsize=9, **style)


def label_all(panels: Sequence[Axes], side: str, words: str, **style: Any) -> None:
    """One label for the "x" or the "y" axis of all our own panels, or one on each of a caller's."""
    drawing = panels[0].figure
    if isinstance(drawing, _OwnFigure):
        (drawing.supxlabel if side == "x" else drawing.supylabel)(words, fontsize=9, **style)
        return
    for panel in panels:
        (panel.set_xlabel if side == "x" else panel.set_ylabel)(words)


def quantity(summary: StudySummary, name: str, longest: int = 44) -> str:
    """A name with its unit, which is never the part that is cut."""
    return units.labelled(label(name, longest), label(summary.documentation.unit(name)))


def require(needed: Needed | None, what: str, remedy: str) -> Needed:
    if not needed:
        raise InputError(f"this result has no {what} to plot. {remedy}")
    return needed


def study_summary(result: Record, what: str) -> StudySummary:
    summary = summary_of(result)
    return require(summary if summary.kind == "study" else None, what, "Only a study has one.")


def detailed_summary(result: Record, what: str) -> StudySummary:
    require_details(result, "plots", what)
    return study_summary(result, what)


def for_requirement(result: Record, name: str | None) -> Record:
    return result if name is None else of_requirement(result, name)


def for_output(result: Record, output: str | None) -> Record:
    """The result, or that of another requirement if only that has the output's surrogate."""
    summary = study_summary(result, "surrogate")
    for own in (summary, *summary.each_requirement()):
        if any(fitted.output == output for fitted in own.by_output):
            return result if own is summary else of_requirement(result, own.study.failure.name)
    return result


def surrogate_of(result: Record, output: str | None, what: str) -> OutputSurrogate:
    """That of the output with this name, or else the first."""
    each = {
        output_surrogate.output: output_surrogate
        for output_surrogate in study_summary(result, what).by_output
    }
    require(each, what, "Its rule names no output.")
    if output is not None and output not in each:
        raise InputError(f"output: '{output}' has no surrogate here. {suggest(output, each)}")
    return each[next(iter(each)) if output is None else output]
