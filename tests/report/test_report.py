import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from bayes_pf import InputError, plots
from bayes_pf.report import page, wording
from bayes_pf.summary.plain_data import from_plain, to_plain
from tests.support import NAMES, POINTS, STANDARD, analyse, assert_fits, curved, small_study

NAME = "<b>$x_1$</b>"


@pytest.fixture(scope="module")
def full():
    inputs = {
        NAME: {"family": "normal", "data": [-1.2, 0.1, 1.4]},
        "強度\x1b[2J": {"family": "gumbel", "data": [-1.0, -0.3, 0.2, 1.5]},
        "c": STANDARD,
    }
    cv = {"penalties": [1.0, 4.0], "steps": 2000}
    return analyse(
        small_study(inputs=inputs, chains={"steps": 10_000, "adapt_after": 500, "thin": 10}, cv=cv),
        compare="all",
    )


def test_the_page_is_one_file_and_users_text_stays_text(full):
    html = page.render(full)
    assert NAME not in html
    assert "&lt;b&gt;$x_1$&lt;/b&gt;" in html
    assert not re.search(r"<script|<link|https?:", html)
    images = [base64.b64decode(code) for code in re.findall(r'src="data:[^,]*,([^"]*)"', html)]
    assert len(images) == 15
    labels = [text for image in images for text in ElementTree.fromstring(image).itertext()]
    assert labels.count(NAME) >= 2
    assert "\x1b" not in repr(full)


def test_the_page_opens_with_what_decides_and_ends_with_the_chains(full):
    html = page.render(full)
    parts = (
        "20 runs, 3 inputs, 7 measurements",
        "95% bound on Pf",
        "What it rests on",
        "What to do next",
        "Contents",
        "<img",
        "Warnings",
        *(f'<h2 id="{name}"' for name in ("modes", "inputs", "surrogate", "record", "chains")),
    )
    places = [html.index(part) for part in parts]
    assert places == sorted(places)
    assert "95% bound on Pf" in full._repr_html_()


def test_comparisons_cover_the_methods_and_priors(full):
    found = full.summary["comparisons"]
    methods = {row["method"]: row["pf"] for row in found["methods"]}
    assert list(methods) == ["Setting A", "Setting B", "Setting B, Student-t", "Calibrated"]
    assert methods["Calibrated"] == full.summary["pf"]
    assert methods["Setting B, Student-t"] != methods["Setting B"] != methods["Setting A"]
    priors = {row["prior"]: row for row in found["priors"]}
    assert priors["flat"]["refused"] == [NAME]
    assert "fixes the scale" in priors["conjugate"]["restrictions"][0]
    for scores in full.summary["cross_validation"].values():
        best = min(scores["scores"], key=lambda row: row["score"])
        assert scores["chosen"].items() <= best.items()


def test_the_curve_falls_through_the_studys_own_pf(small_result):
    curve = small_result.summary["curve"]
    limits, logs = [row["limit"] for row in curve], np.log10([row["median"] for row in curve])
    assert (np.diff(logs) < 0).all()
    error = 1.25 * np.log10(small_result.pf).std() / 21**0.5
    assert (
        abs(np.interp(4, limits, logs) - np.log10(small_result.summary["pf"]["median"])) < 4 * error
    )


def test_the_pf_figure_marks_the_median_the_bound_and_the_target(small_result):
    marks = [10 ** line.get_xdata()[0] for line in plots.pf(small_result).axes[0].lines]
    pf = small_result.summary["pf"]
    assert marks == pytest.approx([pf["median"], pf["bound"], 1e-3])


@pytest.mark.parametrize(
    "draw", [plots.settings, plots.penalty_scores, plots.prior_scores, plots.tree]
)
def test_a_figure_that_was_not_computed_says_how_to_get_it(small_result, draw):
    with pytest.raises(InputError, match=r"compare=|Only a tree"):
        draw(small_result)


def test_a_bound_just_over_the_target_does_not_print_as_equal(small_result):
    pf = small_result.summary["pf"] | {"bound": 1.004e-3}
    summary = from_plain(small_result.summary | {"pf": pf, "verdict": "inconclusive"})
    assert "1.0040e-3" in wording.verdict(summary)


def test_the_fullest_summary_fits_its_schema_and_its_classes(full):
    assert_fits("summary", full.summary)
    assert to_plain(from_plain(full.summary)) == full.summary


def test_a_section_holds_the_true_simulator_and_draws_the_limit_and_the_runs(small_result):
    sections = small_result.data["surrogate_sections"].to_dataset().sel(output="output")
    assert sections["input"].values.tolist() == ["a", "b", "c"]
    point = {row["input"]: row["value"] for row in small_result.summary["advice"]["failure_point"]}
    for at, axes in enumerate(plots.surrogate(small_result).axes):
        section = sections.isel(rank=at)
        points = np.tile([point[name] for name in NAMES], (section.sizes["node"], 1))
        points[:, at] = section["value"]
        lower, median, upper = section["prediction"].sel(through="design point").values
        # So far out the surrogate errs on the safe side, and the truth runs along the lower edge.
        assert np.all((lower - (median - lower) < curved(points)) & (curved(points) < upper))
        assert np.median(upper - lower) < 2
        lines = {line.get_label(): line.get_xydata() for line in axes.lines}
        assert lines["Limit"][:, 1] == pytest.approx(4)
        assert lines["Runs"] == pytest.approx(np.column_stack([POINTS[:, at], curved(POINTS)]))


def test_a_limit_that_moves_with_an_input_is_drawn_so():
    failure = {"when": "2 * output > 8 - c", "target": 1e-3}
    section = analyse(small_study(failure=failure)).data["surrogate_sections"].to_dataset()
    of_c = section.isel(output=0, rank=section["input"].values[0].tolist().index("c"))
    assert of_c["limit"].values == pytest.approx(4 - of_c["value"].values / 2)
