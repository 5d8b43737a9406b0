"""A project's `data/raw`: its sources, and the file behind each dataset page."""

import os
from functools import partial
from pathlib import Path

from tablesmith.dataset.import_order import ImportRecord, read_import_order
from tablesmith.dataset.sample_lists import PRICE_LIST, price_list
from tablesmith.dataset.samples import sample_page
from tablesmith.dataset.snapshot import Dataset
from tablesmith.dataset.sources import Part
from tablesmith.dataset.store import PageStore
from tablesmith.errors import TablesmithError
from tablesmith.files import file_hash, walk, write_file
from tablesmith.labels.archives import is_archive, unpack
from tablesmith.labels.layout import named_split
from tablesmith.pages import open_document
from tablesmith.project import Project


def page_store(project: Project) -> PageStore:
    """Return the project's cache of decoded pages."""
    return PageStore(project.work / "pages")


def list_sources(project: Project) -> dict[str, list[Part]]:
    """List the sources.

    Each folder or archive in `data/raw` is one, and may hold further archives.

    Raises:
        TablesmithError: If a page lies outside any source, or `data/raw` holds a link to a folder.
    """
    refuse_links(project)
    sources: dict[str, list[Part]] = {}
    records = read_import_order(project.raw)

    def import_record(place: Path, inside: Path) -> ImportRecord:
        file = place if is_archive(place) else place / inside
        return records.get(file.relative_to(project.raw).as_posix(), ImportRecord())

    for file in walk(project.raw):
        inside = file.relative_to(project.raw).parts
        name = inside[0] if len(inside) > 1 else file.stem
        if len(inside) > 1 and name not in sources:
            folder = project.raw / name
            parents = (name,) if named_split([name]) else ()
            sources[name] = [
                Part(
                    folder,
                    folder.relative_to(project.root),
                    parents,
                    partial(import_record, folder),
                )
            ]
        if is_archive(file):
            shown_as = file.relative_to(project.root)
            part = Part(
                _unpacked(project, file),
                shown_as,
                (*inside[:-1], file.stem),
                partial(import_record, file),
            )
            sources.setdefault(name, []).append(part)
        elif len(inside) == 1 and file.suffix.lower() not in (".md", ".txt"):
            raise TablesmithError(f"{file}: belongs in a source's folder, such as data/raw/scans")
    return sources


def refuse_links(project: Project) -> None:
    """Raise `TablesmithError` if `data/raw` holds a link to a folder.

    DVC does not follow such a link, so its pages would be trained on and never versioned.
    """
    below = (Path(parent, name) for parent, folders, _ in os.walk(project.raw) for name in folders)
    for folder in (project.raw, *below):
        if folder.is_symlink() and walk(folder):
            raise TablesmithError(
                f"{folder}: a link to a folder, which DVC cannot version; remove the link, and "
                "copy its pages in with `tablesmith data add FOLDER --name NAME`"
            )


def locate(project: Project, file: str) -> Path:
    """Return the path on disk of a dataset page's `file` in `project`, unpacking it if needed."""
    if file.startswith(PRICE_LIST):  # a sample; a user's files lie in data/raw
        write_file(project.work / "samples" / file, price_list(file)[0])
        return project.work / "samples" / file
    path = project.root / file
    for parent in path.parents:
        if is_archive(parent):
            return _unpacked(project, parent) / path.relative_to(parent)
    return path


def open_dataset(project: Project) -> tuple[Dataset, PageStore]:
    """Load the current dataset and its page store, decoding any page that the store lacks."""
    dataset, store = Dataset.load(project.dataset), page_store(project)
    for page in dataset.pages:
        if page.id in store:
            continue
        if dataset.is_sample and not page.file.startswith(PRICE_LIST):
            store.add(sample_page(page.file)[0], page.id)
        else:
            with open_document(locate(project, page.file)) as document:
                store.add_page(document.page(page.number), page.id)
    return dataset, store


def _unpacked(project: Project, archive: Path) -> Path:
    folder = project.work / "unpacked" / file_hash(archive)[:20]
    if not folder.exists():
        unpack(archive, folder)
    return folder
