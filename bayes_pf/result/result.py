"""A result as users hold it: a record that can also show itself, and is saved with its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_pf.files import storage
from bayes_pf.report import text
from bayes_pf.summary.plain_data import Summary, to_plain
from bayes_pf.summary.record import Group, Record, summary_of

if TYPE_CHECKING:
    import pandas as pd


class Result(Record):
    """What a study or a tree found. It prints as the terminal's summary, and shows in a notebook.

    Attributes:
        summary: What summary.json holds, as a plain dict.
        data: The groups of posterior.nc, as an `xarray.DataTree`.
        pf: The posterior draws of Pf, of shape (draws,).
        verdict: "met", "not met" or "inconclusive".
    """

    def save(self, folder: str | Path) -> None:
        """Write summary.json, posterior.nc and report.html: all of them, or none.

        Args:
            folder: Where to write them. It is made if need be, and an earlier result is replaced.

        Raises:
            InputError: The folder cannot be written to, or holds a file with one of those names
                that bayes-pf did not write.
        """
        storage.write_together(Path(folder), all_files(self))

    def to_arviz(self, part: str = "pf") -> Any:
        """Give one part of the result to ArviZ, with a named variable for each parameter.

        Args:
            part: "pf" for the draws of Pf; "inputs" or "surrogate" for their chains. Those two come
                with `lp`, `acceptance_rate`, `diverging` and a pointwise log likelihood.

        Returns:
            An `InferenceData` under ArviZ 0.23, and a `DataTree` under ArviZ 1.

        Raises:
            InputError: No chains were run for that part.
        """
        from bayes_pf.result.for_arviz import to_arviz

        return to_arviz(self, part)

    def predict(self, points: Any) -> dict[str, np.ndarray]:
        """Predict with this result's own surrogates. Nothing is fitted again, even after loading.

        Args:
            points: A table's path, a DataFrame, a dict of columns, or an array with a column for
                each of the simulator's.

        Returns:
            As `predict` does, for each output that a rule uses. They are the simulator's outputs,
            without any model error. Beyond the runs, an interval holds only if the simulator goes
            on as it began.

        Raises:
            InputError: The points cannot be read, or the result has no surrogate.
        """
        from bayes_pf.result.predictions import predict_with

        return predict_with(self, points)

    def distribution(self, name: str) -> Any:
        """Give an input's distribution to SciPy: the stated one, or the best estimate.

        A best estimate leaves out how little a few measurements say, so a Pf that is found from it
        is usually too small.

        Args:
            name: The name of one of the `[inputs]`.

        Returns:
            A frozen distribution. For one named family it is SciPy's own, at the posterior medians
            of its parameters. Any other has the posterior median of each quantile.

        Raises:
            InputError: The result has no such input.
        """
        from bayes_pf.result.fitted_distributions import distribution_of

        return distribution_of(self, name)

    def table(self, name: str) -> "pd.DataFrame":
        """Give one of the result's tables to pandas.

        Args:
            name: For a study, "requirements", "rests_on", "assumptions", "modes", "design_points",
                "design_values", "sweeps", "curve", "steps", "shares" or "convergence", which have
                rows for each requirement; or "warnings", "quantities", "measurements", "inputs",
                "distributions", "correlations", "physical_tests", "savings", "files" or "runs".
                For a tree, "warnings", "endings", "days" or "sizing".

        Returns:
            A DataFrame, which is empty if the result has no such rows.

        Raises:
            InputError: There is no table of that name.
        """
        from bayes_pf.result.frames import frame_of

        return frame_of(self, name)

    def __repr__(self) -> str:
        return text.describe(summary_of(self))

    def _repr_html_(self) -> str:
        from bayes_pf.report.page import render_brief

        return render_brief(self)


def load_result(folder: str | Path) -> Result:
    """Open a result that `Result.save` or the command wrote. This runs no code from the files.

    Args:
        folder: The result's folder, or any file in it.

    Returns:
        The result, as it was saved.

    Raises:
        InputError: The files are missing, damaged or changed, or are of a newer format.
    """
    from bayes_pf.result.stored import read_record

    record = read_record(Path(folder))
    return Result(record.summary, record.data)


def make_result(summary: Summary, groups: Mapping[str, Group]) -> Result:
    return Result(to_plain(summary), dict(groups))


def all_files(result: Record) -> dict[str, bytes]:
    # These bring matplotlib and pandas, which a verdict should not wait for.
    from bayes_pf.report.page import render
    from bayes_pf.result.stored import stored_files

    return {storage.REPORT: render(result).encode(), **stored_files(result)}
