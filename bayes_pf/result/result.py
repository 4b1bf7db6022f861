"""A result as users hold it: a record that can also show itself, and is saved with its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_pf.files import storage
from bayes_pf.report import text
from bayes_pf.summary.plain_data import Summary, to_plain
from bayes_pf.summary.record import Group, Record, summary_of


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
