"""Grouping pages into documents. A PDF or a TIFF is one, and images are grouped by name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tablesmith.dataset.splits import ROBOFLOW_COPY, document_key, suggested_from
from tablesmith.files import json_hash
from tablesmith.labels.layout import BATCH_FOLDER, named_split, without_upload_prefix
from tablesmith.labels.pairing import ROLE_FOLDER
from tablesmith.project.params import DatasetParams, Reading

NUMBERED = r"[-_ .]\d+$"
GENERIC_FOLDER = re.compile(
    r"(scan|photo|pic|picture|doc|document|file|sample|slide|export|output|raw|all)s?"
)
LARGE_DOCUMENT = 20  # images


class Named(NamedTuple):
    """What is known about a page when it is assigned to a document."""

    file: Path  # below its source
    content: str  # an image's id, or the hash of a file of pages
    arrived: float = 0
    is_image: bool = True


class _Name(NamedTuple):
    folders: tuple[str, ...]
    stem: str  # without its page number; for a bare `page-3`, the folder that names it
    page: str  # empty where the name has none

    @property
    def title(self) -> str:
        """The innermost folder whose name could be that of a document, or ""."""
        return next((name for name in self.folders[::-1] if not _is_generic(name)), "")


@dataclass
class _Document:
    key: str
    title: str
    groups: list[list[tuple[float, str]]] = field(default_factory=list)  # import order, page number

    def has_any(self, numbers: set[str], by: float) -> bool:
        return any(n in numbers and arrived <= by for group in self.groups for arrived, n in group)


def document_keys(
    pages: Sequence[Named], params: DatasetParams, reading: Reading = "auto"
) -> list[str]:
    """Assign the pages of one source to documents.

    A key depends only on pages that were added before or with the page, so it never changes.

    Args:
        pages: The source's pages.
        params: Supplies the pattern of page numbers in file names.
        reading: How images are grouped, as in the setting `dataset.documents`.

    Returns:
        The key of each page's document.
    """
    keys = [suggested_from(page.file) or page.content[:20] for page in pages]
    groups: dict[tuple[tuple[str, ...], str], list[tuple[float, str, int]]] = defaultdict(list)
    for index, page in enumerate(pages):
        if not suggested_from(page.file) and (name := _parse(page, params, reading)):
            groups[name.folders, name.stem].append((page.arrived, name.page, index))
    documents: dict[str, list[_Document]] = defaultdict(list)
    by_title: dict[tuple[str, str], _Document] = {}
    taken: set[str] = set()
    page_folders = sorted(
        (min(group)[0], folders) for (folders, stem), group in groups.items() if stem[:1] == "/"
    )
    for (folders, stem), group in sorted(
        groups.items(), key=lambda item: (min(item[1])[0], item[0])
    ):
        arrived, _, first = min(group)
        name, numbers = _Name(folders, stem, ""), {n for when, n, _ in group if when == arrived}
        if (
            stem[:1] == "/"
            and reading == "auto"
            and _holds_unrelated_pages(name, arrived, page_folders)
        ):
            for _, number, index in group:  # Roboflow's copies of one image still belong together
                if ROBOFLOW_COPY.search(pages[index].file.stem):
                    keys[index] = json_hash(number)[:20]
            continue
        # Two folders that both hold a first page hold two documents.
        candidates = (
            [by_title[stem, name.title]] if (stem, name.title) in by_title else documents[stem][:1]
        )
        document = next((d for d in candidates if not d.has_any(numbers - {""}, arrived)), None)
        if document is None:
            key = _first_key(pages[first], name, len(numbers), params, reading)
            document = _Document(
                json_hash([folders, stem])[:20] if key in taken else key, name.title
            )
            documents[stem].append(document)
            taken.add(document.key)
        by_title.setdefault((stem, name.title), document)
        document.groups.append([(when, number) for when, number, _ in group])
        for *_, index in group:
            keys[index] = document.key
    return keys


def ambiguous_grouping(
    source: str, pages: Sequence[Named], keys: Sequence[str], params: DatasetParams
) -> str:
    """Return a message if the file names leave the grouping into documents unclear, or else ""."""
    if source in params.documents:
        return ""
    sizes = Counter(key for key, page in zip(keys, pages, strict=True) if page.is_image)
    images = [
        (key, p)
        for key, p in zip(keys, pages, strict=True)
        if p.is_image and not suggested_from(p.file)
    ]
    setting = f"set dataset.documents to {{{source}: %s}} in params.yaml"
    for key, page in images:
        if sizes[key] > max(LARGE_DOCUMENT, len(pages) / 2):
            return (
                f"{source}: {sizes[key]} images named like {page.file.as_posix()} were read as one "
                f"document; if they are unrelated, {setting % 'file'}"
            )
    alone = [page for key, page in images if sizes[key] == 1]
    names = [_parse(page, params, "numbered") for page in alone]
    series = Counter((name.folders, name.stem) for name in names if name)
    for page, name in zip(alone, names, strict=True):
        if (
            name
            and series[name.folders, name.stem] > 1
            and (name.title or not page.file.stem.isdigit())
        ):
            other = "folder" if name.stem[:1] == "/" else "numbered"
            return (
                f"{source}: images named like {page.file.as_posix()} were read as a document each; "
                f"if they are pages of one, {setting % other}"
            )
    return ""


def plain_stem(file: Path) -> str:
    """Return the file's stem without what labelling tools add to it."""
    return ROBOFLOW_COPY.sub("", [file.stem, *without_upload_prefix(file.stem)][-1])


def _parse(page: Named, params: DatasetParams, reading: Reading) -> _Name | None:
    """Split a page's file name into its parts. Returns None if the file is a whole document."""
    folders, stem = page.file.parts[:-1], plain_stem(page.file)
    suffix = f"{params.page_suffix}|{NUMBERED}" if reading == "numbered" else params.page_suffix
    short = re.sub(suffix, "", stem, flags=re.IGNORECASE)
    is_bare = not re.sub(suffix, "", f"-{stem}", flags=re.IGNORECASE)
    if reading == "folder":
        return _Name(folders, "/" + _Name(folders, "", "").title, "")
    if reading != "file" and is_bare:
        return _Name(folders, "/" + _Name(folders, "", "").title, stem.lower())
    if reading != "file" and short != stem:
        return _Name(folders, short, "".join(re.findall(r"\d+", stem)[-1:]).lstrip("0") or "0")
    return _Name(folders, stem, "") if ROBOFLOW_COPY.search(page.file.stem) else None


def _is_generic(folder: str) -> bool:
    patterns = (ROLE_FOLDER, BATCH_FOLDER, GENERIC_FOLDER)
    return bool(named_split([folder])) or any(p.fullmatch(folder.lower()) for p in patterns)


def _holds_unrelated_pages(
    name: _Name, arrived: float, page_folders: list[tuple[float, tuple[str, ...]]]
) -> bool:
    """Tell whether a page's folder holds unrelated pages, and not one document.

    `images/page_3.png` could be any page. `report/page_3.png` belongs to the report, and so does
    `report/images/page_3.png` where other folders are laid out alike.
    """
    folders = [folder for folder in name.folders if not BATCH_FOLDER.fullmatch(folder)]
    if not name.title or not _is_generic(folders[-1]):
        return not name.title
    others = (_Name(other, "", "").title for when, other in page_folders if when <= arrived)
    return not any(title not in ("", name.title) for title in others)


def _first_key(
    page: Named, name: _Name, count: int, params: DatasetParams, reading: Reading
) -> str:
    """Return a new document's key. It is the one that release 0.1 gave, so its split stays."""
    if name.stem[:1] == "/":
        return json_hash([f for f in name.folders if not BATCH_FOLDER.fullmatch(f)])[:20]
    if count == 1 and reading == "auto" and without_upload_prefix(page.file.stem):
        return document_key(Path(page.file.name), page.content, params.page_suffix)
    return json_hash(name.stem)[:20]
