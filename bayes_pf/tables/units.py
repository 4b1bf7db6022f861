"""Recognise units in a table's text. We compare units, and never convert them."""

import re
import unicodedata

_PREFIXES = ("", *"nμumcdkMG")
_PREFIXED = "Pa N m g s J W V A K Hz L l bar Nm mol Ohm Ω eV rad t T F H Sv Gy"
_OTHERS = """
    psi ksi Msi psf lb lbf lbs kip kips kgf in inch ft mil min h hr sec day yr deg degC degF C °C
    °F ° % - – 1 rpm ppm atm dB HV HB HRC cal kcal mph cycles microstrain strain με percent none
    newtons pascals metres meters seconds hours days years degrees kelvin pounds inches
"""
_KNOWN = {prefix + base for prefix in _PREFIXES for base in _PREFIXED.split()}
_KNOWN |= set(_OTHERS.split())
# Where two units differ only in case, the capital wins: "mpa" is MPa, not mPa.
_BY_FOLDED = {unit.casefold(): unit for unit in sorted(_KNOWN, reverse=True)}
_BY_FOLDED |= {"mm": "mm", "ms": "ms"}  # but nobody means megametres or megaseconds
_SAME = {
    **dict.fromkeys(("N/mm2", "MN/m2"), "MPa"),
    "N/m2": "Pa",
    "kN/m2": "kPa",
    "kN/mm2": "GPa",
    "degC": "°C",
    "degF": "°F",
    "um": "μm",
}
# Each symbol, with the words that stand for it.
_SPELT_OUT = {
    "°": "deg degree degrees",
    "%": "percent",
    "N": "newton newtons",
    "Pa": "pascal pascals",
    "K": "kelvin",
    "m": "metre metres meter meters",
    "in": "inch inches",
    "kip": "kips",
    "lb": "lbs pounds",
    "s": "sec second seconds",
    "h": "hr hrs hour hours",
    "day": "days",
    "yr": "year years",
    "με": "microstrain",
}
_WORDS = {word: symbol for symbol, words in _SPELT_OUT.items() for word in words.split()}
_OF_NO_DIMENSION = "- – 1 none dimensionless unitless strain mm/mm m/m in/in".split()
_KINDS = [
    {*(prefix + base for prefix in _PREFIXES), *others.split()}
    for base, others in {
        "N": "lb lbf kip kgf",
        "Pa": "psi ksi Msi psf bar atm",
        "m": "in ft mil",
        "s": "min h day yr",
    }.items()
]
# One factor of a compound unit, without its power: the N and the mm of N/mm^2.
_FACTOR = re.compile(r"[^\s/*·.\d^−-]+")


def is_unit(cell: object) -> bool:
    text = str(cell).strip()
    if text[:1] + text[-1:] in ("()", "[]", "<>") or text in _KNOWN:
        return True
    factors = _FACTOR.findall(canonical(text))
    if len(factors) == 1 and len(factors[0]) == 1 and factors[0] not in "m%":
        return False  # a label, such as A1
    return bool(factors) and all(factor in _KNOWN for factor in factors)


def canonical(unit: str) -> str:
    """One spelling for the ways to write one unit."""
    text = unicodedata.normalize("NFKC", unit).strip(" ()[]<>").replace("^", "")
    if text not in _KNOWN:
        text = _BY_FOLDED.get(text.casefold(), text)
    return _SAME.get(text, text)


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]")) else name


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if identity(unit) else number


def identity(unit: str) -> str:
    """Text that is equal for two spellings of one unit, such as "kN m", "kN·m" and "KNm"."""
    text = canonical(unit.replace("**", ""))
    text = _FACTOR.sub(lambda factor: _one_factor(factor[0]), text)
    joined = canonical(re.sub(r"[\s·⋅*.]|-(?=[^\W\d])", "", text))
    return "" if joined.casefold() in _OF_NO_DIMENSION else joined


def measure_same(first: str, second: str) -> bool:
    """Whether both are forces, stresses, lengths or times."""
    return any({identity(first), identity(second)} <= kind for kind in _KINDS)


def _one_factor(text: str) -> str:
    return canonical(_WORDS.get(text.casefold(), text))
