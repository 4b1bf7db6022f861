"""A result as users hold it: something to read, show, save and load."""

from pathlib import Path

from bayes_pf.files import storage
from bayes_pf.record import Record
from bayes_pf.report import text


class Result(Record):
    """`summary` holds what summary.json does, and `data` the groups of posterior.nc."""

    def save(self, folder: str | Path) -> None:
        """Write summary.json, posterior.nc and report.html: all of them, or none."""
        storage.write_together(Path(folder), self._all_files())

    def _all_files(self) -> dict[str, bytes]:
        from bayes_pf.report.page import render  # matplotlib is slow to import

        return {storage.REPORT: render(self).encode(), **self._files()}

    def __repr__(self) -> str:
        return text.describe(self.summary, with_warnings=True)

    def _repr_html_(self) -> str:
        from bayes_pf.report.page import render_brief

        return render_brief(self)


def load_result(folder: str | Path) -> Result:
    """Open a result that `Result.save` or the command wrote."""
    folder = Path(folder)
    return Result._read(folder.parent if folder.is_file() else folder)
