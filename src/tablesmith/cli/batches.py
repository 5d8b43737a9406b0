"""What the commands that print a line for each page share."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tablesmith.errors import TablesmithError
from tablesmith.terminal import progress, say

if TYPE_CHECKING:
    from tablesmith.pages.batch import Starter

Paths = Annotated[list[Path], typer.Argument(help="Images, PDFs, or folders of them.")]
Pages = Annotated[str, typer.Option(help="Such as 2-5,8,11-.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one a core.")]


class Batch:
    def __init__(self, paths: Sequence[Path], pages: str, workers: int | None) -> None:
        from tablesmith.pages import PageRanges, find_page_files

        self._ranges, self._workers = PageRanges(pages), workers
        self.files: list[Path] = []
        self.failed = False
        for path in paths:
            try:
                self.files += find_page_files(path)
            except TablesmithError as error:
                self.fail(error)

    def fail(self, error: object) -> None:
        self.failed = True
        say(f"ERROR: {error}")

    def print_results(self, title: str, start: "Starter[Any]") -> Iterator[Any]:
        """Yields each page's result once its JSON is printed."""
        from tablesmith.pages.batch import map_pages

        with progress(title, len(self.files)) as advance:
            for result in map_pages(start, self.files, self._ranges, self._workers, advance):
                if isinstance(result, TablesmithError):
                    self.fail(result)
                else:
                    print(json.dumps(result.to_json()), flush=True)
                    yield result
