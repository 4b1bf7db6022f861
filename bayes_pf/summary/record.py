"""A summary with its draws: all that a report, a figure or a tree needs of a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_pf.summary.plain_data import Summary, from_plain


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    summary: dict[str, Any]  # for users. Our own code reads `summary_of(record)`.
    data: xr.DataTree

    @property
    def pf(self) -> np.ndarray:
        """The posterior draws of Pf."""
        return self.data["posterior"]["pf"].to_numpy().ravel()

    @property
    def verdict(self) -> str:
        """ "met", "not met" or "inconclusive"."""
        return str(self.summary["verdict"])


def summary_of(record: Record) -> Summary:
    return from_plain(record.summary)


def outputs_of_runs(record: Record, output: str) -> np.ndarray:
    runs = record.data["observed_data"].to_dataset()
    return (runs["outputs"].sel(output=output) if "outputs" in runs else runs["output"]).to_numpy()
