"""Round figures that users will read or type."""

import numpy as np


def rounded_apart(values: np.ndarray, parts: float = 2) -> np.ndarray:
    """Round each of a series to as few digits as still resolve that many `parts` of its spacing."""
    steps = np.maximum(np.abs(np.gradient(values)), 1e-300)
    digits = -np.floor(np.log10(steps / parts)).astype(int)
    pairs = zip(values.tolist(), digits.tolist(), strict=True)
    return np.array([round(value, decimals) for value, decimals in pairs])
