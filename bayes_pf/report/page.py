"""A result, or a comparison of samplers, as one page that needs no network and runs no script."""

import base64
import json
import re
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from bayes_pf.files import storage
from bayes_pf.report import (
    advice,
    design_text,
    design_value_text,
    opening,
    parameter_text,
    sampler_tables,
    scope,
    tables,
    wording,
)
from bayes_pf.report.figures import (
    answer,
    canvas,
    chains,
    design,
    event_tree,
    parameters,
    physical_tests,
    probability_paper,
    progress,
    sections,
    sweeps,
    validation,
)
from bayes_pf.report.figures.sampler_efficiency import samplers as samplers_figure
from bayes_pf.report.terminal import printable
from bayes_pf.summary.record import Record, of_requirement, summary_of
from bayes_pf.summary.stored_study import study_in

_ONE_AT_A_TIME = threading.Lock()  # matplotlib is not safe in the threads of a Dask worker


def render(result: Record) -> str:
    summary = summary_of(result)
    is_whole = summary.kind == "tree" or summary.details
    return _fill(f"{summary.kind}.html" if is_whole else "verdict.html", result)


def render_brief(result: Record) -> str:
    """The page's opening and its advice, for a notebook."""
    return _fill("brief.html", result)


def render_samplers(rows: Sequence[sampler_tables.PlainRow], title: str) -> str:
    parts = {
        "tables": sampler_tables.tables(rows),
        "notes": sampler_tables.notes(rows),
        "title": title,
    }
    with _ONE_AT_A_TIME:
        figure = _embedded(samplers_figure(rows))
        return _templates().get_template("samplers.html").render(figure=figure, **parts)


def _embedded(drawing: canvas.Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.encode(drawing, "svg")).decode()


def _unbroken_numbers(words: str) -> Markup:
    """Mark up numbers such as 6.3e-3, so that a browser does not wrap them at the minus sign."""
    parts = re.split(r"([\d.]+e-\d+)", printable(words))
    parts[1::2] = map(Markup('<span class="number">{}</span>').format, parts[1::2])
    return Markup().join(parts)


def _fill(template: str, result: Record) -> str:
    with _ONE_AT_A_TIME:
        return _filled(template, result)


def _filled(template: str, result: Record) -> str:
    def image(draw: Callable[..., canvas.Figure], *options: Any) -> str:
        return _embedded(draw(result, *options))

    def requirement(name: str) -> Markup:
        return Markup(_filled("requirement.html", of_requirement(result, name)))

    helpers: dict[str, Any] = {
        "groups": result.data.children,
        "image": image,
        "requirement": requirement,
    }
    helpers["study"] = lambda: study_in(result, "report")
    return _templates().get_template(template).render(s=summary_of(result), **helpers)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_pf.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    figures = (
        answer,
        chains,
        design,
        event_tree,
        parameters,
        physical_tests,
        probability_paper,
        progress,
        sections,
        sweeps,
    )
    modules = (
        advice,
        design_text,
        design_value_text,
        scope,
        opening,
        parameter_text,
        tables,
        wording,
        validation,
        *figures,
    )
    templates.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    templates.globals["mark"] = storage.MARK
    templates.filters["unbroken_numbers"] = _unbroken_numbers
    templates.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    templates.filters["keys"] = lambda section: section.model_dump(
        exclude_unset=True, by_alias=True
    )
    return templates
