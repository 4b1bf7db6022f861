"""Textbook engineering formulas as simulators: in physical units, and most with skewed inputs.

The input distributions are synthetic, and each limit makes Pf about 1e-4, 1e-5 or 1e-6. Every third
formula, in the order of this file, was set aside before any default was tuned on the others.
"""

import numpy as np
from scipy import special

from benchmarks.problems import Problem, lognormal, normal

FORMULAS: list[Problem] = []
_PAST_THE_POLE = 1e-3


def logn(mean, cv):
    return lognormal(mean, cv * mean)


def gumbel(mean, cv):
    return {"family": "gumbel", "mean": mean, "sd": cv * mean}


def weibull(scale, shape):
    return {"family": "weibull", "shape": shape, "scale": scale}


def formula(kind, marginals, **failure):
    """Register a function of one array for each input, under its own name."""

    def register(function):
        name, aside = function.__name__.replace("_", " "), len(FORMULAS) % 3 == 2
        FORMULAS.append(
            Problem(name, kind, lambda x: function(*x.T), marginals, failure, None, aside)
        )
        return function

    return register


def _amplified(ratio):
    return 1 / np.maximum(1 - ratio, _PAST_THE_POLE)


def _meshed(values, error, *sizes):
    """With an error that jumps about from one geometry to the next, as remeshing makes it."""
    return values * (1 + error * 2**0.5 * np.sin(1e6 * sum(np.log(np.abs(x)) for x in sizes)))


def _four_digits(values):
    unit = 10 ** (np.floor(np.log10(np.abs(values))) - 3)
    return np.round(values / unit) * unit


@formula(
    "power law", [logn(20e3, 0.2), logn(1.2, 0.02), logn(70e9, 0.05), logn(0.04, 0.03)], above=0.537
)
def Euler_strut(load, length, modulus, side):
    return load * length**2 / (np.pi**2 * modulus * side**4 / 12)


@formula(
    "power law",
    [
        logn(0.3, 0.35),
        logn(2.5, 0.2),
        logn(9, 0.18),
        logn(2.7, 0.02),
        logn(95, 0.08),
        logn(5.1, 0.03),
        logn(1.2, 0.05),
    ],
    above=2.21,
)
def crater_depth(diameter, density, speed, wall_density, hardness, sound, wall):
    depth = 5.24 * diameter ** (19 / 18) * hardness**-0.25 * (density / wall_density) ** 0.5
    return depth * (speed / sound) ** (2 / 3) / wall


@formula(
    "power law",
    [logn(30e3, 0.12), logn(2e-4, 0.03), logn(1.6, 0.06), logn(900e6, 0.07), logn(0.9, 0.05)],
    below=30.5,
)
def Basquin_life(load, area, notch, strength, finish):
    return 0.5 * (notch * load / area / (finish * strength)) ** (-1 / 0.11)


@formula(
    "power law and offset",
    [
        gumbel(3e5, 0.15),
        logn(2, 0.12),
        logn(0.02, 0.02),
        logn(4e-7, 0.1),
        logn(0.66, 0.04),
        normal(340, 4),
    ],
    above=421.3,
)
def cooled_wall(flux, speed, bore, viscosity, conductivity, bulk):
    nusselt = 0.023 * (speed * bore / viscosity) ** 0.8 * (viscosity * 4.1e6 / conductivity) ** 0.4
    return bulk + flux * bore / (nusselt * conductivity)


@formula(
    "power law and offset",
    [gumbel(1300, 0.25), logn(30, 0.18), normal(50, 0.3), normal(55, 0.3), logn(300, 0.02)],
    above=56.04,
)
def flood_level(flow, friction, bed, upstream, width):
    return bed + (np.abs(flow) / (friction * width * np.sqrt((upstream - bed) / 5000))) ** 0.6


@formula(
    "power law of a sum",
    [weibull(52e3, 25), gumbel(4e3, 0.15), logn(1.5e3, 0.3), logn(1500, 0.05), logn(1, 0.15)],
    below=1750,
)
def bearing_life(rating, radial, axial, speed, lubrication):
    return lubrication * (rating / (0.56 * radial + 1.5 * axial)) ** 3 * 1e6 / (60 * speed)


@formula(
    "power law of a sum",
    [logn(5e-4, 0.4), logn(1e-11, 0.3), gumbel(90, 0.1), weibull(60, 12), logn(1.12, 0.04)],
    below=127000,
)
def Paris_life(crack, rate, stress, toughness, shape):
    drive = shape * stress * np.pi**0.5
    return 2 * (crack**-0.5 - 1.5 * drive / toughness) / (rate * drive**3)


@formula(
    "ratio",
    [gumbel(400, 0.15), logn(0.03, 0.02), logn(0.004, 0.02), weibull(1100e6, 20)],
    above=1.34,
)
def coil_spring(force, coil, wire, strength):
    index = coil / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return wahl * 8 * force * coil / (np.pi * wire**3) / strength


@formula(
    "power law of a sum",
    [gumbel(800, 0.25), logn(0.01, 0.05), logn(0.04, 0.1), logn(210e9, 0.04), logn(110e9, 0.08)],
    above=3630,
)
def Hertz_contact(force, ball, race, hard, soft):
    modulus, radius = 1 / (0.91 / hard + 0.88 / soft), 1 / (1 / ball + 1 / race)
    return np.cbrt(6 * force * modulus**2 / (np.pi**3 * radius**2)) / 1e6


@formula(
    "pole",
    [gumbel(400e3, 0.12), logn(25e3, 0.2), logn(205e9, 0.05), logn(1.4e-5, 0.06), logn(5e-3, 0.04)],
    above=900,
)
def beam_column(load, moment, modulus, inertia, area):
    buckling = np.pi**2 * modulus * inertia / 5.2**2
    return (load / area + 0.08 * moment / inertia * _amplified(load / buckling)) / 1e6


@formula(
    "pole",
    [logn(210, 0.07), logn(1.1e6, 0.08), logn(10, 0.05), logn(5e-5, 0.25)],
    above=0.497,
)
def rotor_whirl(speed, stiffness, mass, eccentricity):
    ratio = speed**2 * mass / stiffness
    return 1e3 * eccentricity * ratio * _amplified(ratio)


@formula(
    "pole",
    [logn(20, 0.08), logn(0.012, 0.1), logn(8, 0.12), normal(45, 6), logn(0.007, 0.05)],
    above=415,
)
def thermal_runaway(current, resistance, thermal, ambient, coefficient):
    heating = current**2 * resistance * thermal
    return 25 + (ambient - 25 + heating) * _amplified(heating * coefficient)


@formula("pole", [gumbel(120, 0.06), logn(1.1, 0.05), logn(2.2e4, 0.08)], above=6.19)
def wing_divergence(speed, density, divergence):
    return 1.5 * _amplified(0.5 * density * speed**2 / divergence)


@formula(
    "pole",
    [logn(150e3, 0.15), logn(0.01, 0.2), logn(70e9, 0.04), logn(2.2e-6, 0.06), logn(1.9, 0.01)],
    above=37.4,
)
def eccentric_column(load, offset, modulus, inertia, length):
    angle = np.minimum(length / 2 * np.sqrt(load / (modulus * inertia)), 1.57)
    return 1e3 * offset * (1 / np.cos(angle) - 1)


@formula(
    "pole",
    [logn(30, 0.06), logn(2.4e5, 0.1), logn(3, 0.06), logn(0.03, 0.3), gumbel(2, 0.12)],
    above=18.6,
)
def resonant_mount(frequency, stiffness, mass, damping, shaking):
    ratio = 2 * np.pi * frequency * np.sqrt(mass / stiffness)
    return shaking / np.hypot(np.maximum(1 - ratio**2, 0), 2 * damping * ratio)


@formula(
    "saturation",
    [
        logn(900, 0.2),
        logn(6, 0.05),
        logn(2500, 0.12),
        logn(5000, 0.12),
        normal(120, 3),
        normal(25, 3),
    ],
    above=78.51,
)
def oil_cooler(transfer, area, hot_rate, cold_rate, hot, cold):
    units = transfer * area * (1 / hot_rate + 1 / cold_rate)
    return hot + np.expm1(-units) / (1 + hot_rate / cold_rate) * (hot - cold)


@formula(
    "saturation",
    [logn(0.6, 0.2), logn(55, 0.12), logn(12, 0.3), logn(1, 0.1)],
    above=0.46,
)
def chloride_ingress(surface, cover, diffusion, exposure):
    return surface * special.erfc(cover / (2 * np.sqrt(diffusion * exposure * 50)))


@formula(
    "saturation",
    [gumbel(4e4, 0.15), logn(120, 0.2), logn(60, 0.2), logn(7e3, 0.06), normal(293, 5)],
    above=959,
)
def heated_skin(flux, film, time, capacity, start):
    return start - flux / film * np.expm1(-film * time / capacity)


@formula(
    "saturation",
    [logn(1500, 0.03), logn(460, 0.07), weibull(33, 8), normal(450, 10), gumbel(120e6, 0.15)],
    below=-9.27,
)
def concrete_beam(steel, yielding, crushing, depth, moment):
    tension = steel * yielding
    return (tension * (depth - 0.59 * tension / (300 * crushing)) - moment) / 1e6


@formula(
    "saturation",
    [normal(450, 3), logn(4e7, 0.15), normal(80e3, 400), logn(120, 0.1)],
    below=0.609,
)
def reactor_conversion(temperature, factor, energy, residence):
    return -np.expm1(-factor * np.exp(-energy / (8.314 * temperature)) * residence)


@formula(
    "saturation",
    [gumbel(3e5, 0.2), logn(0.8, 0.04), logn(1, 0.12), logn(2e4, 0.3)],
    above=2133,
)
def radiating_tile(flux, emissivity, catalysis, radiation):
    return (np.abs(flux * catalysis + radiation) / (5.67e-8 * emissivity)) ** 0.25


@formula(
    "exponential",
    [logn(30, 0.07), logn(10, 0.3), normal(18, 0.9), gumbel(300, 0.15), logn(1, 0.08)],
    below=0.984,
)
def footing(friction, cohesion, weight, pressure, depth):
    tangent = np.tan(np.radians(friction))
    factor = np.exp(np.pi * tangent) * np.tan(np.radians(45 + friction / 2)) ** 2
    capacity = cohesion * (factor - 1) / tangent + weight * (
        depth * factor + 2 * (factor + 1) * tangent
    )
    return capacity / pressure


@formula(
    "exponential",
    [normal(850, 7), logn(80, 0.08), logn(3e2, 0.25), normal(5, 0.04), logn(1e5, 0.1)],
    above=0.34,
)
def creep_strain(temperature, stress, factor, exponent, hours):
    return factor * stress**exponent * np.exp(-300e3 / (8.314 * temperature)) * hours


@formula(
    "exponential",
    [gumbel(200, 0.08), logn(200e3, 0.04), weibull(900, 25), logn(7, 0.05), logn(1.2, 0.04)],
    above=1.93,
)
def plastic_strain(stress, modulus, strength, exponent, notch):
    return 100 * (notch * stress / modulus + np.abs(notch * stress / strength) ** exponent)


@formula(
    "mesh noise",
    [gumbel(40e3, 0.15), logn(0.02, 0.05), logn(0.1, 0.01), logn(0.005, 0.04)],
    above=657,
)
def holed_plate(force, hole, width, thickness):
    stress = (2 + (1 - hole / width) ** 3) * force / ((width - hole) * thickness) / 1e6
    return _meshed(stress, 0.005, hole, width)


@formula(
    "mesh noise",
    [gumbel(40, 0.1), logn(100, 0.02), logn(20, 0.06), weibull(520, 22), logn(0.8, 0.4)],
    above=0.963,
)
def thick_vessel(pressure, bore, wall, strength, corrosion):
    outer = bore + wall
    stress = 3**0.5 * pressure * outer**2 / (outer**2 - (bore + corrosion) ** 2)
    return _meshed(stress / strength, 0.01, bore, wall)


@formula(
    "mesh noise",
    [
        normal(5, 0.1),
        normal(42, 0.5),
        logn(120, 0.01),
        logn(60, 0.01),
        logn(3e3, 0.1),
        logn(3e3, 0.1),
        gumbel(12e3, 0.1),
        logn(9e4, 0.1),
    ],
    above=174.8,
)
def bent_tube(wall, outer, far, near, tip, middle, axial, torque):
    area = np.pi / 4 * (outer**2 - (outer - 2 * wall) ** 2)
    inertia = np.pi / 64 * (outer**4 - (outer - 2 * wall) ** 4)
    direct = axial / area + (tip * far + middle * near) * outer / (2 * inertia)
    return _meshed(np.hypot(direct, 3**0.5 * torque * outer / (4 * inertia)), 0.002, wall, outer)


@formula(
    "4 digits",
    [gumbel(70, 0.15), logn(120, 0.1), weibull(260, 14), logn(700, 0.05), logn(1.3, 0.05)],
    above=1.18,
)
def Goodman_shaft(alternating, mean, endurance, ultimate, notch):
    return _four_digits(notch * alternating / endurance + mean / ultimate)


@formula(
    "4 digits",
    [
        logn(70e9, 0.04),
        logn(0.004, 0.03),
        logn(0.3, 0.01),
        logn(2700, 0.02),
        logn(0.4, 0.2),
        logn(0.2, 0.02),
    ],
    below=49,
)
def panel_frequency(modulus, thickness, length, density, payload, width):
    stiffness = 4 * modulus * width * thickness**3 / length**3
    mass = payload + 0.49 * density * width * thickness * length
    return _four_digits(np.sqrt(stiffness / mass) / (2 * np.pi))


@formula(
    "4 digits",
    [
        gumbel(12, 0.12),
        logn(0.8, 0.1),
        logn(1e-4, 0.3),
        logn(3, 0.15),
        logn(25, 0.15),
        normal(308, 3),
    ],
    above=368.4,
)
def chip_temperature(power, package, gap, grease, film, ambient):
    return _four_digits(ambient + power * (package + gap / (grease * 1e-4) + 1 / (film * 0.03)))


@formula(
    "many inputs", [gumbel(2e3, 0.15), logn(200e9, 0.04), *[logn(0.08, 0.04)] * 30], above=33.2
)
def stepped_cantilever(load, modulus, *depths):
    arms = np.diff(np.linspace(0, 2, 31) ** 3)[::-1] / 3
    return 1e3 * load / modulus * (arms @ (12 / (0.05 * np.array(depths) ** 3)))


@formula(
    "many inputs",
    [logn(10, 0.002 * 1.07**at) for at in range(30)] + [normal(0, 0.02)] * 6,
    above=101.9,
)
def tolerance_stack(*sizes):
    lengths, tilts = np.array(sizes[:30]), np.array(sizes[30:])
    return (np.resize([1, -1, 1], (30, 1)) * lengths * np.cos(tilts.repeat(5, axis=0))).sum(axis=0)


@formula(
    "many inputs",
    [
        logn(0.02, 0.1),
        *(logn(0.09 + 0.006 * at, 0.025) for at in range(15)),
        *[logn(0.022, 0.15)] * 15,
    ],
    above=49,
)
def pipeline_loss(flow, *pipes):
    bores, frictions = np.array(pipes[:15]), np.array(pipes[15:])
    return (8 * frictions * 40 * flow**2 / (9.81 * np.pi**2 * bores**5)).sum(axis=0)


@formula(
    "many inputs",
    [gumbel(1, 0.2), *[logn(20e3, 0.15)] * 10, *[logn(30e9, 0.1)] * 10, *[logn(4e-3, 0.08)] * 10],
    above=40.2,
)
def tower_sway(wind, *storeys):
    loads, moduli, inertias = np.split(np.array(storeys), 3)
    return 1e3 * wind * (loads.cumsum(axis=0) * 3.5**3 / (24 * moduli * inertias)).sum(axis=0)


@formula(
    "quadratic",
    [
        gumbel(600, 0.12),
        logn(14, 0.2),
        logn(25, 0.2),
        weibull(1500, 18),
        weibull(50, 12),
        weibull(75, 16),
    ],
    above=1.29,
)
def Tsai_Hill_ply(along, across, shear, fibre, matrix, sliding):
    return along * (along - across) / fibre**2 + (across / matrix) ** 2 + (shear / sliding) ** 2


@formula(
    "ratio",
    [
        logn(12, 0.25),
        logn(32, 0.08),
        normal(19, 0.8),
        logn(3, 0.12),
        {"family": "uniform", "low": 0, "high": 0.5},
    ],
    below=1.08,
)
def soil_slope(cohesion, friction, weight, depth, wetness):
    slope = np.radians(24)
    grip = (weight - 9.81 * wetness) * depth * np.cos(slope) ** 2 * np.tan(np.radians(friction))
    return (cohesion + grip) / (weight * depth * np.sin(slope) * np.cos(slope))
