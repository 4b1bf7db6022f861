"""The places in a drafted study that only its user can fill in."""

from collections.abc import Iterator

from bayes_pf.errors import InputError, listed

BLANK = "FILL IN"


def blanks(keys: object, under: str = "") -> Iterator[str]:
    """The dotted path of each key that still holds the placeholder."""
    if keys in (BLANK, [BLANK]):
        yield under
    elif isinstance(keys, dict):
        for key, value in keys.items():
            yield from blanks(value, f"{under}.{key}".lstrip("."))


def refuse_blanks(keys: object, source: object) -> None:
    if unfilled := [key for key in blanks(keys) if key != "title"]:
        raise InputError(
            f'{source}: "{BLANK}" still stands at {listed(unfilled, 8)}. Put your own value in its '
            "place; a number takes no quotes."
        )
