"""Progress bars on stderr. Stages report here, and only an entry point decides to show them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_bars: ContextVar[Progress | None] = ContextVar("bars", default=None)
_says: ContextVar[bool] = ContextVar("says", default=False)


@contextmanager
def showing(enabled: bool) -> Iterator[None]:
    """Show the bars of the stages inside, if stderr is a terminal or a notebook."""
    console = Console(stderr=True)
    if not enabled or _bars.get() or not (console.is_terminal or console.is_jupyter):
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        token = _bars.set(bars)
        try:
            yield
        finally:
            _bars.reset(token)


@contextmanager
def saying(enabled: bool) -> Iterator[None]:
    """Let `say` print within the block, even if stderr is not a terminal."""
    token = _says.set(enabled)
    try:
        yield
    finally:
        _says.reset(token)


def say(line: str) -> None:
    """Print a lasting line above any bars, if `saying` is enabled."""
    if _says.get():
        console = bars.console if (bars := _bars.get()) else Console(stderr=True)
        console.out("".join(char if char.isprintable() else " " for char in line), highlight=False)


@contextmanager
def stage(name: str) -> Iterator[Callable[[float], None]]:
    """Open a bar, and yield the function that sets how much of it is done, from 0 to 1."""
    bars = _bars.get()
    if bars is None:
        yield lambda _: None
        return
    task = bars.add_task(name, total=1.0)
    try:
        yield lambda done: bars.update(task, completed=done)
    finally:
        bars.remove_task(task)
