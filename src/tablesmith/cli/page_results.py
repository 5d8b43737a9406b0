"""What the commands that print a line for each page share."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tablesmith.errors import TablesmithError
from tablesmith.files import distinct_names
from tablesmith.terminal import progress, say

if TYPE_CHECKING:
    from tablesmith.pages.parallel import WorkerFactory

Paths = Annotated[
    list[Path],
    typer.Argument(help="Images, PDFs, or folders of them. Give - to read standard input."),
]
Pages = Annotated[
    str, typer.Option(help="The pages to read, such as 2-5,8,11-. They count from 1.")
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, help="The number of worker processes. Default: one for each core."),
]
STANDARD_INPUT = Path("-")


class Batch:
    """The input files of one command, and whether any of them has failed."""

    def __init__(
        self, paths: Sequence[Path], pages: str, workers: int | None, office: bool = False
    ) -> None:
        from tablesmith.pages import PageRanges, find_page_files

        self._ranges, self._workers = PageRanges(pages), workers
        self._scratch: TemporaryDirectory[str] | None = None
        self._shown_as: dict[str, str] = {}  # by the temporary file that stands in
        self._last_error = ""
        self.files: list[Path] = []
        self.failed = False
        for path in paths:
            try:
                found = (
                    [path] if path == STANDARD_INPUT else find_page_files(path, office, self.fail)
                )
            except TablesmithError as error:
                self.fail(error)
                continue
            for file in found:
                try:
                    self.files.append(self._readable(file))
                except TablesmithError as error:
                    self.fail(error)

    def names(self, files: Sequence[Path] | None = None) -> dict[Path, Path]:
        """Return for each input file the name under which its outputs are written."""
        files = self.files if files is None else files
        own = [file for file in files if str(file) not in self._shown_as]
        names = distinct_names(own)
        stand_ins = {f: Path(f.name) for f in files if str(f) in self._shown_as}
        return names | stand_ins

    def shown_name(self, source: str) -> str:
        """Return the user's name for a file, which may have been converted or read from a pipe."""
        return self._shown_as.get(source, source)

    def fail(self, error: object) -> None:
        """Print an error once, and remember that the command must exit with 1."""
        self.failed, message = True, str(error)
        for stand_in, name in self._shown_as.items():
            message = message.replace(stand_in, name)
        if message != self._last_error:  # a fault of the whole file comes with each page
            say(f"ERROR: {message}")
        self._last_error = message

    def print_results(
        self,
        title: str,
        start: "WorkerFactory[Any]",
        link: Callable[[Any, Any], Any] | None = None,
        is_quiet: bool = False,
    ) -> Iterator[Any]:
        """Print each page's result, and then yield it.

        `link` is called with each result and the previous one.
        """
        from tablesmith.pages.parallel import map_pages

        before = None
        with progress(title, len(self.files)) as advance:
            for result in map_pages(start, self.files, self._ranges, self._workers, advance):
                if isinstance(result, TablesmithError):
                    self.fail(result)
                else:
                    before = result = link(result, before) if link else result
                    if not is_quiet:
                        source = {"source": self.shown_name(result.source)}
                        print(json.dumps(result.to_json() | source), flush=True)
                    yield result

    def _readable(self, file: Path) -> Path:
        """Save standard input or a converted office file, because workers open files by name."""
        from tablesmith.pages import read_stream
        from tablesmith.pages.office import is_office_file, office_suffix, to_pdf

        if file == STANDARD_INPUT:
            content, name = read_stream(sys.stdin.buffer, "-"), "stdin"
        elif is_office_file(file) and file.is_file():
            content, name = file.read_bytes(), file.name.replace(".", "-")
        else:
            return file
        if file != STANDARD_INPUT or office_suffix(content):
            content = to_pdf(content, str(file))
        self._scratch = self._scratch or TemporaryDirectory()
        suffix = ".pdf" if b"%PDF-" in content[:1024] else ".image"
        stand_in = Path(self._scratch.name, name + suffix)
        if stand_in.exists():
            stand_in = stand_in.with_stem(f"{name}-{len(self._shown_as) + 1}")
        stand_in.write_bytes(content)
        self._shown_as[str(stand_in)] = str(file)
        return stand_in
