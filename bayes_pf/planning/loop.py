"""Choose runs and make them, round after round, on a simulator that Python can call."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_pf.errors import InputError, listed, require_between, require_count
from bayes_pf.failure.draws import PfDraws
from bayes_pf.failure.outer_draws import OuterDraws
from bayes_pf.files import storage
from bayes_pf.files.numbers import is_missing
from bayes_pf.files.read import read_table
from bayes_pf.files.table import TableFile
from bayes_pf.files.wanted import Wanted
from bayes_pf.inputs.marginals import Marginals
from bayes_pf.inputs.posterior import learn_inputs
from bayes_pf.numerics import runtime
from bayes_pf.numerics.progress import showing, stage
from bayes_pf.numerics.seeds import stream
from bayes_pf.planning.design import first_runs
from bayes_pf.planning.limit_surface import disagreement, sample_limit_surfaces
from bayes_pf.planning.next_runs import MOST_AT_ONCE, choose_runs
from bayes_pf.study import limits
from bayes_pf.study.runs_table import read_runs
from bayes_pf.study.study import Study, outputs_in_rule, require_simulator, rule_of, with_runs
from bayes_pf.surrogate.fit import Surrogate, fit_surrogates

Simulator = Callable[[np.ndarray], Any]

_DRAWS = 96
_ROOM = 32  # the programs compile once for every so many runs
# Choosing runs needs only a rough posterior of the ranges.
_CHAINS = {"count": 4, "steps": 4000, "adapt_after": 300, "thin": 20, "ess": 0}


def add_runs(
    study: Study,
    simulator: Simulator,
    *,
    budget: int,
    precision: float = 0.1,
    batch: int = 2,
    save_to: str | Path | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Study:
    """Choose runs and make them, round after round, on a simulator that Python can call.

    Args:
        study: From `load_study` or `build_study`. With no runs, it gets a first design.
        simulator: A function from points (m, simulated inputs) to outputs (m,). For several
            outputs it gives (m, outputs), or a dict by their names. It gets one point at a time.
        budget: The most runs in all, counting those that the study has.
        precision: It stops sooner once the surrogate alone moves Pf by less than this share, at
            95%. So 0.1 is ±10%, and 0 spends the whole budget.
        batch: How many runs to choose in each round.
        save_to: A CSV file that takes each run at once, and from which a second call resumes.
        seed: The same seed gives the same numbers.
        progress: Whether to show progress bars in a terminal or a notebook.

    Returns:
        The study with the runs added, and a note on why it stopped.

    Raises:
        InputError: The simulator gives no finite number, or `save_to` holds other runs.
    """
    require_simulator(study)
    if precision != 0:
        require_between(precision, "precision", 0, 100)
    require_count(budget, "budget", limits.RUNS)
    require_count(batch, "batch", MOST_AT_ONCE)
    log = None if save_to is None else Path(save_to)
    starts_empty = not len(study.runs)
    if log:
        study = _resume(study, log)
    with showing(progress), stage("Adding runs") as on_done:
        if starts_empty:
            points = first_runs(study, min(len(study.names) + 10, budget), seed=seed)
            study = _run(study, simulator, points[len(study.runs) :], log)
        with runtime.float64():
            inputs = learn_inputs(study, seed).draws(_DRAWS)
        # Counted apart from the study's runs, where a repeat would be merged.
        made, settled = len(study.runs), 0
        while made < budget:
            state = _assess_round(study, inputs, seed + made)
            # One calm round can be luck; the next has been tested by runs at its weakest points.
            settled = settled + 1 if state.disagreement < np.log1p(precision) else 0
            if settled == 2 and state.is_ceiling:
                return _noted(
                    study, "no plausible surrogate reached failure, so Pf is only bounded"
                )
            if settled == 2:
                return _noted(study, f"the surrogate moved Pf by less than ±{precision:.0%}")
            points = choose_runs(
                state.outer, state.surrogates, state.surfaces, min(batch, budget - made)
            )
            study, made = _run(study, simulator, points, log), made + len(points)
            on_done(made / budget)
    return _noted(study, "the budget was spent")


class _Round(NamedTuple):
    outer: OuterDraws
    surrogates: Mapping[str, Surrogate]
    surfaces: PfDraws
    disagreement: float  # how far the surrogate alone moves ln Pf
    is_ceiling: bool  # no outer draw reached failure


@runtime.float64()
def _assess_round(study: Study, inputs: Marginals, seed: int) -> _Round:
    rough = study.with_method(chains=study.method.chains.model_dump() | _CHAINS)
    room = -(-len(study.runs) // _ROOM) * _ROOM
    surrogates = fit_surrogates(rough, outputs_in_rule(study), seed, room)
    outer = fixed = OuterDraws.draw(study, surrogates, inputs, _DRAWS, seed)
    rng = stream(seed, "survey")
    surfaces = same_inputs = sample_limit_surfaces(outer, rng)
    if any(spec.learned for spec in study.inputs.values()):
        upper_quartile = np.argsort(surfaces.pf)[3 * _DRAWS // 4]
        fixed = outer.paired(np.full(_DRAWS, upper_quartile), np.arange(_DRAWS))
        same_inputs = sample_limit_surfaces(fixed, rng)
    spread = disagreement(fixed, same_inputs)
    return _Round(outer, surrogates, surfaces, spread, bool(same_inputs.is_ceiling.all()))


def _run(study: Study, simulator: Simulator, points: np.ndarray, log: Path | None) -> Study:
    names = study.runs.output_names
    for point in points:
        given = _in_order(simulator(point[None].copy()), names)
        outputs = given if given.shape == (len(names),) else np.full(len(names), np.nan)
        if log:
            row = storage.csv_text([[*point, *(x if np.isfinite(x) else "" for x in outputs)]])
            storage.replace_file(log, log.read_bytes().rstrip(b"\r\n") + b"\n" + row.encode())
        if not np.isfinite(outputs).all():
            for_each = f" for each of {listed(names)}" if len(names) > 1 else ""
            raise InputError(
                f"the simulator gave {given} at {point.tolist()}, where one finite number is "
                f"needed{for_each}. A run that crashes may be one that fails, so we stop. Mend the "
                "simulator, or set bounds on the inputs."
            )
        study = with_runs(study, point[None], outputs)
    return study


def _in_order(given: Any, names: tuple[str, ...]) -> np.ndarray:
    """One run's outputs, in the order of their names. One that is not there is NaN."""
    if isinstance(given, Mapping) or (hasattr(given, "items") and len(names) > 1):
        return np.concatenate([_in_order(given.get(name, np.nan), ()) for name in names])
    masked: Any = np.ma.asarray(given, dtype=float)
    return masked.filled(np.nan).ravel()


def _resume(study: Study, log: Path) -> Study:
    """Take in the runs that the file holds, or else start it with the study's own."""
    outputs = study.runs.output_names
    header, own = [*study.names, *outputs], np.hstack([study.runs.points, study.runs.values])
    if not log.exists():
        storage.replace_file(log, storage.csv_text([header, *own]).encode())
        return study
    if log.is_dir() or not log.read_bytes().startswith(storage.csv_text([header]).encode()[:-1]):
        raise InputError(f"{log}: this is not a file of this study's runs. Choose another name.")
    table = read_table(
        TableFile(file=log.name, decimal="."), log.parent, Wanted([header]), limits.RUNS
    )
    for at, name in enumerate(outputs, len(study.names)):
        if crashed := [row.number for row in table.rows if is_missing(row.cell(at))]:
            raise InputError(
                f"{log}, row {crashed[0]}: there is no value of '{name}', as that run "
                "crashed. Fill it in; or, once the simulator is mended, delete the row."
            )
    runs, _ = read_runs(table, study.names, outputs, rule_of(study), drop_missing=False)
    known = {tuple(row) for row in own}
    new = [tuple(row) not in known for row in np.hstack([runs.points, runs.values])]
    return with_runs(study, runs.points[new], runs.values[new])


def _noted(study: Study, reason: str) -> Study:
    return replace(study, notes=(*study.notes, f"Runs were added until {reason}."))
