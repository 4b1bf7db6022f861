"""A summary with its draws: all that a report, a figure or a tree needs of a result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from bayes_pf.errors import InputError
from bayes_pf.summary.plain_data import Summary, from_plain

if TYPE_CHECKING:
    import xarray as xr

Variable = tuple[tuple[str, ...], ArrayLike]  # the names of its dimensions, and its values


class Group(NamedTuple):
    """One group of posterior.nc, as the arguments of `xarray.Dataset`."""

    variables: dict[str, Variable]
    coords: dict[str, Any] | None = None


class _TreeOnDemand:
    """A field that takes a `DataTree` or plain groups, and gives a `DataTree`.

    So a verdict and its draws can be read without xarray, which is slow to import.
    """

    def __set__(self, record: "Record", given: "xr.DataTree | dict[str, Group]") -> None:
        vars(record)["data"] = given

    def __get__(self, record: "Record | None", _: type) -> "xr.DataTree":
        if record is None:
            raise AttributeError("data")  # this tells `dataclass` that the field has no default
        import xarray as xr

        if isinstance(given := vars(record)["data"], dict):
            given = xr.DataTree.from_dict(
                {name: xr.Dataset(*group) for name, group in given.items()}
            )
            self.__set__(record, given)
        return cast("xr.DataTree", given)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    summary: dict[str, Any]  # for users. Our own code reads `summary_of(record)`.
    data: _TreeOnDemand = _TreeOnDemand()

    @property
    def pf(self) -> np.ndarray:
        """The posterior draws of Pf."""
        if isinstance(groups := vars(self)["data"], dict):
            _, values = groups["posterior"].variables["pf"]
            return np.ravel(values)
        return self.data["posterior"]["pf"].to_numpy().ravel()

    @property
    def verdict(self) -> str:
        """ "met", "not met" or "inconclusive"."""
        return str(self.summary["verdict"])


def summary_of(record: Record) -> Summary:
    return from_plain(record.summary)


def require_details(record: Record, asker: str, what: str) -> None:
    summary = summary_of(record)
    if summary.kind == "study" and not summary.details:
        raise InputError(
            f"{asker}: this result stops at the verdict, so it has no {what}. Run the study again "
            "without --brief or details=False."
        )


def outputs_of_runs(record: Record, output: str) -> np.ndarray:
    runs = record.data["observed_data"].to_dataset()
    return (runs["outputs"].sel(output=output) if "outputs" in runs else runs["output"]).to_numpy()
