"""The one chain driver: any kernel, many chains of many posteriors, in compiled blocks."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_pf.numerics import progress, runtime
from bayes_pf.numerics.normals import raw_keys
from bayes_pf.numerics.programs import program
from bayes_pf.numerics.runtime import Array, Numbers
from bayes_pf.numerics.splitmix import fast_key
from bayes_pf.samplers import diagnostics, metropolis
from bayes_pf.samplers.block import ChainBlock
from bayes_pf.samplers.hamiltonian import Hamiltonian
from bayes_pf.samplers.hopping import Hopping, HoppingState, Mixture
from bayes_pf.samplers.kernels import FromNumPyro, Kernel, Metropolis
from bayes_pf.samplers.settings import Chains
from bayes_pf.samplers.target import Target, constrain_all

_BLOCKS_A_TASK = 20  # the blocks of steps that a group of chains runs between reports of progress
_FEWEST_IF_SLOW = 150  # the draws that a gradient's chain keeps, at least, of a slow posterior


@dataclass(frozen=True)
class Samples:
    """The kept part of the chains. Every array leads with (problems, chains)."""

    target: Target
    positions: np.ndarray  # (problems, chains, draws, d)
    log_density: np.ndarray  # (problems, chains, draws), unconstrained and up to a constant
    acceptance: np.ndarray  # the same shape: the rate over the steps since the draw before
    divergences: np.ndarray  # the same shape: the count over those steps
    evaluations: np.ndarray  # (problems, chains): of the density or its gradient, with burn-in
    steps: int

    @cached_property
    def sites(self) -> dict[str, np.ndarray]:
        return constrain_all(self.target, self.positions)


class _Group(NamedTuple):
    """Chains that advance together, in one vectorised program."""

    target: Target
    keys: np.ndarray
    state: Any


def sample(
    target: Target,
    kernel: Kernel,
    settings: Chains,
    rng: np.random.Generator,
    *,
    lanes: int | None = None,
    pad: bool = False,
    name: str = "Sampling",
) -> Samples:
    """Run `settings.count` chains on each of the target's problems, vectorised `lanes` at a time.

    With `settings.ess`, the chains grow longer until they reach that ESS, or `max_steps`.
    Self-tuning chains that grow drop their first half, and get the hops of hopping.py if they
    still disagree. With `pad`, spare lanes are filled, so one program serves any number of chains.
    """
    shape = (target.problems, settings.count)
    starts = rng.uniform(-1, 1, (*shape, target.dims))
    tuning = _tuning(target, settings)
    lanes = _width(target, kernel, lanes)
    lanes = lanes if pad else min(lanes, shape[0] * shape[1])
    groups = _start(target, kernel, tuning, starts.reshape(-1, target.dims), lanes, rng)
    schedule = _Schedule.plan(kernel, settings, is_slow=target.is_slow)
    record = []
    done = 0
    stepper: Kernel | Hopping = kernel
    with progress.stage(name) as on_done:
        while True:
            while done < schedule.end:
                blocks = min(_BLOCKS_A_TASK, -((done - schedule.end) // kernel.block))
                task = partial(_run_blocks, stepper, tuning, done, blocks, schedule.thin)
                states, parts = zip(*runtime.map_chunks(task, groups), strict=True)
                groups = [
                    group._replace(state=state) for group, state in zip(groups, states, strict=True)
                ]
                record.append(jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts))
                done += blocks * kernel.block
                on_done(done / schedule.end)
            record = _without_burn_in(record, schedule)
            samples = _collect(target, record, shape, schedule)
            longer = schedule.longer()
            if longer.end > schedule.most or diagnostics.enough(samples.positions, settings.ess):
                return samples
            if isinstance(stepper, Metropolis) and settings.self_tuning:
                longer = longer._replace(burn_in=max(schedule.burn_in, 0.5))
                if schedule.end >= 2 * settings.steps and diagnostics.disagree(samples.positions):
                    stepper = Hopping(stepper)
                    groups = _with_mixtures(groups, samples)
            schedule = longer


def compile_for(target: Target, kernel: Kernel, settings: Chains, lanes: int | None) -> None:
    """Compile all that `sample` would, by running one group of chains for one block."""
    lanes = min(_width(target, kernel, lanes), target.problems * settings.count)
    tuning = _tuning(target, settings)
    first = target.rows(np.zeros(1, int))
    starts = np.zeros((lanes, target.dims))
    groups = _start(first, kernel, tuning, starts, lanes, np.random.default_rng(0))
    runtime.map_chunks(partial(_run_blocks, kernel, tuning, 0, 1, 1), groups)


def _tuning(target: Target, settings: Chains) -> metropolis.Tuning:
    options = settings.model_dump(include=set(metropolis.Tuning._fields))
    return metropolis.tune(target.dims, **options)


def _width(target: Target, kernel: Kernel, lanes: int | None) -> int:
    """How many chains run as one."""
    # Each step of NUTS lasts as long as that of the slowest chain beside it.
    is_best_alone = lanes is None or (target.is_slow and isinstance(kernel, Hamiltonian))
    # Large batches of LAPACK calls can hang, so the lanes are limited: any model may make such
    # calls, and every chain factorises its proposal.
    return runtime.width(target.dims, 1 if is_best_alone and runtime.on_cpu() else lanes or 1024)


class _Schedule(NamedTuple):
    end: int  # the step at which the chains stop, unless they grow
    most: int  # the length that they may not pass
    thin: int
    warmup: int
    burn_in: float
    growths: int = 0

    @classmethod
    def plan(cls, kernel: Kernel, settings: Chains, *, is_slow: bool) -> "_Schedule":
        most = settings.max_steps if settings.ess else 0
        if isinstance(kernel, FromNumPyro | Hamiltonian):
            # Keep as many draws as Metropolis would, with this kernel's own warm-up and thinning.
            kept = int(settings.steps // settings.thin * (1 - settings.burn_in))
            if is_slow and isinstance(kernel, Hamiltonian):  # its draws are each worth several
                kept = min(kept, max(kept // 4, _FEWEST_IF_SLOW))
            end = kernel.warmup + kept * kernel.thin
            most = most // settings.thin * kernel.thin
            return cls(end, most, kernel.thin, kernel.warmup, 0.0)
        return cls(settings.steps, most, settings.thin, 0, settings.burn_in)

    @property
    def kept(self) -> tuple[int, int]:
        """Where the kept draws begin and end, among the thinned ones."""
        draws = self.end // self.thin
        return self.warmup // self.thin + int(self.burn_in * draws), draws

    def longer(self) -> "_Schedule":
        """The lengths go as 1, 1.5, 2, 3, 4, 6, .... To double each time would often overshoot."""
        end = self.end * 4 // 3 if self.growths % 2 else self.end * 3 // 2
        return self._replace(end=end, growths=self.growths + 1)


def _start(
    target: Target,
    kernel: Kernel,
    tuning: metropolis.Tuning,
    starts: np.ndarray,
    lanes: int,
    rng: np.random.Generator,
) -> list[_Group]:
    count = len(starts)
    keys = raw_keys(rng, count)
    problem = np.arange(count) // (count // target.problems)
    chunks = runtime.even_chunks(count, lanes)
    targets = [target.rows(problem[rows]) for rows in chunks]
    states = runtime.map_chunks(
        lambda start: _first_states(
            targets[start], keys[chunks[start]], starts[chunks[start]], tuning, kernel=kernel
        ),
        range(len(chunks)),
    )
    return [
        _Group(rows_target, keys[rows], state)
        for rows_target, rows, state in zip(targets, chunks, states, strict=True)
    ]


@program
def _first_states(
    target: Target, keys: Array, starts: Array, tuning: Any, *, kernel: Kernel
) -> Any:
    def of_chain(problem: Target, key: Array, start: Array) -> Any:
        return kernel.start(problem, key, start, tuning)

    return target.each(of_chain, keys, starts)


@program
def advance(
    group: _Group, done: Array, tuning: Any, *, kernel: Kernel | Hopping
) -> tuple[Any, ChainBlock]:
    def of_chain(problem: Target, key: Array, state: Any) -> tuple[Any, ChainBlock]:
        return kernel.advance(problem, jax.random.fold_in(fast_key(key), done), state, done, tuning)

    return group.target.each(of_chain, group.keys, group.state)


def _run_blocks(
    kernel: Kernel | Hopping, tuning: Any, done: int, blocks: int, thin: int, group: _Group
) -> tuple[Any, ChainBlock]:
    """Advance a group by some blocks of steps, and keep every `thin`-th state.

    Acceptance and divergences cover the steps between kept states. Evaluations are block means.
    """
    group, tuning = jax.device_put((group, tuning))
    parts = []
    for first in range(done, done + blocks * kernel.block, kernel.block):
        # A Python int would make the state weakly typed, and so compile the program twice.
        state, block = advance(group, np.int64(first), tuning, kernel=kernel)
        group = group._replace(state=state)
        block = ChainBlock(*map(np.asarray, block))
        parts.append(block._replace(position=block.position[:, (-first - 1) % thin :: thin].copy()))
    whole = ChainBlock(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
    kept = np.arange((-done - 1) % thin, blocks * kernel.block, thin)

    def since_last_kept(steps: Numbers) -> np.ndarray:
        return np.diff(np.cumsum(steps, axis=1, dtype=float)[:, kept], prepend=0)

    return group.state, whole._replace(
        log_density=np.asarray(whole.log_density)[:, kept],
        accepted=since_last_kept(whole.accepted) / np.diff(kept, prepend=-1),
        evaluations=np.reshape(whole.evaluations, (-1, blocks, kernel.block)).mean(axis=2),
        diverged=since_last_kept(whole.diverged),
    )


def _with_mixtures(groups: list[_Group], samples: Samples) -> list[_Group]:
    """Each chain gets the mixture of all the chains of its problem."""
    problems, count, draws, _ = samples.positions.shape
    mixtures = Mixture.of(samples.positions[:, :, draws // 2 :])
    chunks = runtime.even_chunks(problems * count, len(groups[0].keys))
    return [
        group._replace(state=HoppingState(group.state, runtime.take(mixtures, rows // count)))
        for group, rows in zip(groups, chunks, strict=True)
    ]


def _without_burn_in(record: list[ChainBlock], schedule: _Schedule) -> list[ChainBlock]:
    """Drop the positions that come before the kept ones, as they can fill much memory."""
    ends = np.cumsum([np.shape(part.log_density)[1] for part in record])
    return [
        part._replace(position=part.position[:, :0].copy()) if end <= schedule.kept[0] else part
        for part, end in zip(record, ends, strict=True)
    ]


def _collect(
    target: Target, record: list[ChainBlock], shape: tuple[int, int], schedule: _Schedule
) -> Samples:
    def joined(*parts: np.ndarray) -> np.ndarray:
        lanes = np.concatenate(parts, axis=1)[: shape[0] * shape[1]]
        return lanes.reshape(*shape, *lanes.shape[1:])

    whole = jax.tree.map(joined, *record)
    first, last = schedule.kept
    kept = np.s_[:, :, first:last]
    dropped = np.shape(whole.log_density)[2] - whole.position.shape[2]
    return Samples(
        target,
        positions=whole.position[:, :, first - dropped : last - dropped],
        log_density=whole.log_density[kept],
        acceptance=whole.accepted[kept],
        divergences=whole.diverged[kept],
        evaluations=whole.evaluations.mean(axis=-1) * schedule.end,
        steps=schedule.end,
    )


def spread_over(chains: np.ndarray, count: int) -> np.ndarray:
    """`count` evenly spaced draws of a (chains, draws, ...) array, chain after chain.

    If the chains divide `count`, these are the even rows of the draws for twice that count.
    """
    per_chain = -(-count // len(chains))
    picks = np.arange(per_chain) * chains.shape[1] // per_chain
    return chains[:, picks].reshape(-1, *chains.shape[2:])[:count]
