"""A synthetic landing impact: a capsule with a carbon and aramid shell hits soil at terminal speed.

The shell crushes, which absorbs part of the kinetic energy. The rest loads the shell and the soil
as springs in series, and sets the peak deceleration. Weaker plies absorb less, and stiffer plies
stop the capsule sooner; both raise the peak. A thicker core in the shell makes it softer, but
heavier. Every number here is invented.
"""

import numpy as np

# The true distribution of each input, and how many times the lab measures it. Moduli are in GPa
# and strengths in MPa; x is along the fibres and y across them; c is compression and t tension.
INPUTS = {
    "carbon_modulus": ({"family": "normal", "mean": 160.0, "sd": 8.0}, 8),
    "carbon_shear_modulus": ({"family": "normal", "mean": 5.2, "sd": 0.26}, 4),
    "carbon_xc": ({"family": "weibull", "shape": 16.0, "scale": 1650.0}, 3),
    "carbon_xt": ({"family": "weibull", "shape": 22.0, "scale": 2600.0}, 4),
    "carbon_yc": ({"family": "weibull", "shape": 18.0, "scale": 260.0}, 3),
    "carbon_yt": ({"family": "weibull", "shape": 12.0, "scale": 68.0}, 4),
    "carbon_shear_strength": ({"family": "weibull", "shape": 24.0, "scale": 95.0}, 4),
    "aramid_modulus_0": ({"family": "normal", "mean": 31.0, "sd": 1.6}, 4),
    "aramid_modulus_90": ({"family": "normal", "mean": 30.0, "sd": 1.5}, 4),
    "aramid_shear_modulus": ({"family": "normal", "mean": 2.1, "sd": 0.12}, 4),
    "aramid_xc": ({"family": "weibull", "shape": 15.0, "scale": 190.0}, 12),
    "aramid_xt": ({"family": "weibull", "shape": 20.0, "scale": 560.0}, 4),
    "aramid_yc": ({"family": "weibull", "shape": 15.0, "scale": 180.0}, 11),
    "aramid_yt": ({"family": "weibull", "shape": 18.0, "scale": 540.0}, 4),
    "aramid_shear_strength": ({"family": "weibull", "shape": 22.0, "scale": 78.0}, 4),
}
LIMIT = 3000.0  # g

CORE = 20.0  # mm, unless a design chooses another
MASS = 85.0  # kg, with that core
CORE_MASS = 0.4  # kg for each mm
SPEED = 42.0  # m/s
SOIL_STIFFNESS = 6.0e8  # N/m
SHELL_STIFFNESS = 6.62e7  # N/m, at nominal moduli
CRUSH_ENERGY = 0.49 * MASS * SPEED**2 / 2  # J, at nominal strengths

_NOMINAL = np.array([keys.get("mean", keys.get("scale")) for keys, _ in INPUTS.values()])


def peak_g(x: np.ndarray, core: float | np.ndarray = CORE) -> np.ndarray:
    """The peak deceleration in g, for points of shape (m, 15) in the order of INPUTS."""
    ratio = np.maximum(np.asarray(x) / _NOMINAL, 1e-3).T
    c_e, c_g, c_xc, c_xt, c_yc, c_yt, c_s, a_e0, a_e90, a_g, a_xc, a_xt, a_yc, a_yt, a_s = ratio

    shell = 0.70 * c_e + 0.06 * c_g + 0.20 * np.sqrt(a_e0 * a_e90) + 0.04 * a_g
    stiffness = 1 / (1 / (SHELL_STIFFNESS * shell * (CORE / core)) + 1 / SOIL_STIFFNESS)

    # Each ply crushes where its modes of failure, summed in squares, first reach 1.
    carbon = (
        0.50 / c_xc**2 + 0.1 / c_xt**2 + 0.15 / c_yc**2 + 0.05 / c_yt**2 + 0.2 / c_s**2
    ) ** -0.5
    aramid = (
        0.45 / a_xc**2 + 0.05 / a_xt**2 + 0.4 / a_yc**2 + 0.02 / a_yt**2 + 0.08 / a_s**2
    ) ** -0.5
    absorbed = CRUSH_ENERGY * (0.35 * carbon + 0.65 * aramid)

    mass = MASS + CORE_MASS * (core - CORE)
    left = np.maximum(mass * SPEED**2 / 2 - absorbed, 0)
    return np.sqrt(2 * left * stiffness) / (mass * 9.80665)
