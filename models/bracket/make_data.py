"""Write lab.csv: synthetic coupons, drawn from the distributions that the reference Pf uses."""

from pathlib import Path

import numpy as np
from scipy import stats

COUPONS = 60
MATERIAL = {
    "modulus": stats.norm(72_000, 1_800),  # MPa
    "yield_strength": stats.lognorm(0.045, scale=210),  # MPa
    "rupture_strain": stats.weibull_min(4.8, scale=0.05),
}


def table() -> str:
    rng = np.random.default_rng(0)
    columns = [own.rvs(COUPONS, random_state=rng) for own in MATERIAL.values()]
    rows = (",".join(f"{value:.5g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([",".join(MATERIAL), *rows]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("lab.csv").write_text(table())
