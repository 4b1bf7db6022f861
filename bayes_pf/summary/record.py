"""A summary with its draws: all that a report, a figure or a tree needs of a result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from bayes_pf.errors import InputError
from bayes_pf.summary.plain_data import Summary, from_plain, to_plain

if TYPE_CHECKING:
    import xarray as xr

Variable = tuple[tuple[str, ...], ArrayLike]  # the names of its dimensions, and its values


OF_INPUTS = "input_"  # starts the name of each group that all of a study's requirements share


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


def group_of_requirement(place: int) -> str:
    """The group under which a requirement's own groups lie, unless it is the one that governs."""
    return f"requirement_{place + 1}"


def of_requirement(record: Record, name: str | None) -> Record:
    """The record as it would be if that requirement were the study's only one."""
    summary = summary_of(record)
    if summary.kind == "tree":
        raise InputError(f"the result is a tree's, so it has no requirement '{name}'.")
    own = to_plain(summary.of_requirement(name))
    if name == summary.study.failure.name:
        return Record(own, record.data)
    place = [row.name for row in summary.requirements].index(str(name))
    return Record(own, cast("xr.DataTree", record.data[group_of_requirement(place)]))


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
