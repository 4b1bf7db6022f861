"""A result as one HTML page that needs no network and runs no script."""

import base64
import json
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import jinja2

from bayes_pf.files import storage
from bayes_pf.report import tables, wording
from bayes_pf.report.figures import answer, canvas, chains, event_tree, parameters, validation
from bayes_pf.report.figures.probability_paper import probability_paper
from bayes_pf.report.figures.progress import history
from bayes_pf.result.record import Record, summary_of

_ONE_AT_A_TIME = threading.Lock()  # matplotlib is not safe in the threads of a Dask worker


def render(result: Record) -> str:
    return _fill(f"{summary_of(result).kind}.html", result)


def render_brief(result: Record) -> str:
    """The page's opening and its advice, for a notebook."""
    return _fill("brief.html", result)


def _fill(template: str, result: Record) -> str:
    def image(draw: Callable[..., canvas.Figure], *options: Any) -> str:
        encoded = base64.b64encode(canvas.encode(draw(result, *options), "svg"))
        return "data:image/svg+xml;base64," + encoded.decode()

    with _ONE_AT_A_TIME:
        return _templates().get_template(template).render(s=summary_of(result), image=image)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pf.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    modules = (tables, wording, answer, chains, event_tree, parameters, validation)
    templates.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    templates.globals |= {
        "mark": storage.MARK,
        "probability_paper": probability_paper,
        "history": history,
    }
    templates.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    templates.filters["keys"] = lambda section: section.model_dump(
        exclude_unset=True, by_alias=True
    )
    return templates
