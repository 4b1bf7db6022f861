"""Where every random number starts."""

import hashlib

import numpy as np

from bayes_pf.errors import require_count


def require_seed(seed: int) -> None:
    require_count(seed, "the seed", 2**63 - 1, fewest=0)


def stream(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    """Random numbers for one purpose, so that no stage's draws depend on another's."""
    require_seed(seed)
    name = int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, name)))
