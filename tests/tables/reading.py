"""A small study around one table."""

from bayes_pf import load_study

STRENGTHS = [604.0, 641.0, 622.0, 615.0, 598.0, 633.0]
RUNS = ("strength", "load", "margin")
_KNOWN = '{ family = "normal", mean = 500, sd = 20 }'


def rows_of(values, pattern):
    return "".join(pattern.format(n=at + 1, x=f"{x:g}") + "\n" for at, x in enumerate(values))


def read_lab(folder, text, name="lab.txt", keys=""):
    inputs = 'strength.family = "normal"'
    return _read(folder, text, name, f"[measurements]\nfile = '{name}'\n{keys}", inputs)


def read_runs(folder, text, name="runs.txt", keys=""):
    table = f"method.noise = true\n[runs]\nfile = '{name}'\noutput = 'margin'\n{keys}"
    return _read(folder, text, name, table, f"strength = {_KNOWN}\nload = {_KNOWN}")


def codes(study):
    """Of the warnings that withhold "met"."""
    return [doubt.code for doubt in study.doubts if doubt.withholds]


def _read(folder, text, name, table, inputs):
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "study.toml").write_text(f"{table}\n[failure]\nbelow = 0\n[inputs]\n{inputs}\n")
    return load_study(folder)
