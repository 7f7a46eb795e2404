"""Prints the results of many files as they come, under a progress bar, and writes their tables."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from abrd.cli.output import print_result, print_summary, printable, summary_row
from abrd.disk.batch import Batch, batch_in
from abrd.formats.export.results import ResultTables, result_tables
from abrd_drivers.errors import AbrdError
from abrd_protocol.results import Result

T = TypeVar("T")


class Printer:
    def __init__(self, bar: Progress, files: ExitStack, *, as_json: bool, overwrite: bool) -> None:
        self._bar, self._files, self._as_json, self._overwrite = bar, files, as_json, overwrite
        self._tables: ResultTables | None = None
        self._batches: list[Batch] = []
        self._task = bar.add_task("", visible=False)
        self._shown = False
        self.summary: list[tuple[str, ...]] = []
        self._faults = 0

    def write_tables(self, folder: Path) -> None:
        self._tables = self.keep(result_tables(self._batch(folder)))

    def create(self, path: Path) -> BinaryIO:
        return self.keep(self._batch(path.parent).create(path.name))

    def keep(self, manager: AbstractContextManager[T]) -> T:
        """Open until the last result has been added."""
        return self._files.enter_context(manager)

    def progress(self, stage: str, done: int, total: int) -> None:
        self._shown = total > 1
        if done == 1:  # the time left is that of the new stage
            self._bar.reset(self._task)
        self._bar.update(
            self._task, description=stage, completed=done, total=total, visible=self._shown
        )
        self._bar.refresh()

    def add(self, outcome: Result | AbrdError) -> None:
        if isinstance(outcome, AbrdError):
            self._faults += 1
            self.note(str(outcome))
            return
        if self._tables:
            self._tables.add(outcome)
        with self._without_bar(), self._even_unread():
            if self.summary and not self._as_json:
                print()
            print_result(outcome, as_json=self._as_json)
        self.summary.append(summary_row(outcome))

    def note(self, text: str) -> None:
        with self._without_bar():
            typer.echo(printable(f"abrd: {text}"), err=True)

    def conclude(self) -> None:
        if len(self.summary) > 1 and not self._as_json:
            print_summary(self.summary)
        if written := [str(path) for batch in self._batches for path in batch.paths]:
            self.note(f"wrote {', '.join(written)}")
        if self._faults:
            self.note(f"{self._faults} of the inputs gave no result; the causes are above")
            raise typer.Exit(1)

    def _batch(self, folder: Path) -> Batch:
        self._batches.append(self.keep(batch_in(folder, overwrite=self._overwrite)))
        return self._batches[-1]

    @contextmanager
    def _even_unread(self) -> Iterator[None]:
        """The files are still written when the output's reader has left, as `head` does."""
        try:
            yield
        except (BrokenPipeError, SystemExit):  # the second is rich's answer to the first
            if not self._batches:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    @contextmanager
    def _without_bar(self) -> Iterator[None]:
        self._bar.update(self._task, visible=False, refresh=True)
        yield
        self._bar.update(self._task, visible=self._shown, refresh=True)


@contextmanager
def printing(*, as_json: bool, out: Path | None, overwrite: bool) -> Iterator[Printer]:
    """Files are claimed before the work begins. With no result at all, none is left behind."""
    console = Console(stderr=True)
    # Drawn only when asked, so that no thread writes into the middle of a result.
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    )
    with ExitStack() as files:
        printer = Printer(bar, files, as_json=as_json, overwrite=overwrite)
        if out:
            printer.write_tables(out)
        with bar:
            yield printer
        if not printer.summary:
            raise typer.Exit(1)
    printer.conclude()
