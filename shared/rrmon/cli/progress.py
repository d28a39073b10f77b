"""A progress bar on stderr, when that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        tasks: dict[str, progress.TaskID] = {}
        starting = bar.add_task("Starting; the first run compiles its kernels", total=None)

        def advance(name: str, done: int, total: int | None) -> None:
            if name not in tasks:
                bar.update(starting, visible=False)
                tasks[name] = bar.add_task(name[-40:], total=total)
            bar.update(tasks[name], completed=done)

        yield advance
