"""A result's draws in the form that ArviZ expects: one named variable for each parameter."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_pf.errors import InputError, suggest
from bayes_pf.summary.record import Record, require_details

_STORED_AS = {"inputs": "input", "surrogate": "surrogate"}
_PARTS = ("pf", *_STORED_AS)
_GROUPS = {"statistics": "sample_stats", "log_likelihood": "log_likelihood"}


def to_arviz(record: Record, part: str) -> Any:
    from bayes_pf.samplers.diagnostics import for_arviz

    if part not in _PARTS:
        raise InputError(f"to_arviz: '{part}' is not an option. {suggest(str(part), _PARTS)}")
    if part != "pf":
        require_details(record, "to_arviz", "chains")
    stored = {name: node.to_dataset().copy(deep=True) for name, node in record.data.items()}
    return for_arviz(_of_pf(stored) if part == "pf" else _of_chains(stored, part))


def _of_pf(stored: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The draws of Pf and their log10, as ArviZ rounds 1e-6 to 0 and plots on linear axes."""
    draws = stored["posterior"]
    names = [str(name) for name in draws if "pf" in str(name).split("_")]
    logs = {f"log10_{name}": np.log10(draws[name].clip(1e-300)) for name in names}
    return {"posterior": draws[names].assign(logs), "sample_stats": stored["sample_stats"]}


def _of_chains(stored: dict[str, xr.Dataset], part: str) -> dict[str, xr.Dataset]:
    prefix = _STORED_AS[part]
    if f"{prefix}_chains" not in stored:
        raise InputError(
            f"to_arviz: no chains were run for the {part} of this result. Ask for 'pf', or see "
            "result.data for all that it holds."
        )
    chains = stored[f"{prefix}_chains"]["value"]
    # A slash would be read as a path among the groups.
    labels = [str(label).replace("/", "∕") for label in chains["parameter"].to_numpy()]
    groups = {"posterior": chains.assign_coords(parameter=labels).to_dataset("parameter")}
    kept = {new: f"{prefix}_{old}" for old, new in _GROUPS.items()}
    return groups | {new: stored[old] for new, old in kept.items() if old in stored}
