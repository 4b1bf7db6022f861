"""The drawing of an event tree."""

from bayes_pf.report import wording
from bayes_pf.report.figures import canvas as c
from bayes_pf.summary.record import Record, summary_of

_BOX = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": c.BLUE}


def tree(result: Record, *, ax: c.Ax = None) -> c.Figure:
    """The steps from top to bottom. Each failure branches off to its ending and its share.

    Args:
        result: A tree's result.
        ax: Axes to draw on. By default, a new figure is made.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: It is a study's result.
    """
    summary = summary_of(result)
    endings = c.require(
        summary.endings if summary.kind == "tree" else None, "tree", "Only a tree's result has one."
    )
    last = len(endings) - 1
    drawing, (axes,) = c.canvas(ax, 0.3 + 0.65 * len(endings))
    axes.set(xlim=(0, 1), ylim=(last + 0.5, -0.5))
    axes.set_axis_off()
    axes.plot([0.03, 0.03], [0, last], color=c.BLUE)
    for index, ending in enumerate(endings):
        nominal = index == last
        axes.plot([0.03, 0.7], [index, index], color=c.BLUE if nominal else c.RED, linewidth=1)
        name = "every step succeeds" if nominal else c.label(ending.step)
        axes.text(0.01, index, name, bbox=_BOX, va="center", fontsize=9)
        chance = f"{'reached' if nominal else 'fails here'}: {wording.probability(ending.reached)}"
        axes.text(0.69, index - 0.06, chance, ha="right", va="bottom", fontsize=9)
        axes.barh(index + 0.14, 0.28 * ending.share, 0.22, left=0.71, color=c.ORANGE)
        share = f"adds {wording.probability(ending.mean)} ({wording.percent(ending.share)})"
        axes.text(0.71, index - 0.06, share, va="bottom", fontsize=9)
    return drawing
