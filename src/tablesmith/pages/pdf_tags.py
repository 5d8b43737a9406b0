"""What pdfium does not tell of a PDF, read by pikepdf: its tagged tables, and its pages' units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary

from tablesmith.pages.drawing import Mark

MAX_DEPTH, MAX_ELEMENTS = 200, 5_000_000
HEADINGS = {"H", "Title", *(f"H{level}" for level in range(1, 7))}


class DamagedTags(Exception):
    """The PDF's tag tree is malformed, or exceeds a limit."""


@dataclass(eq=False)
class TaggedCell:
    """A cell in a PDF's tags, with the marked content that belongs to it."""

    row: int
    is_header: bool
    marks: list[tuple[int, Mark]] = field(default_factory=list)  # with their pages' numbers
    has_heading: bool = False


@dataclass(eq=False)
class TaggedTable:
    """A table in a PDF's tags."""

    parent: "TaggedTable | None"
    cells: list[TaggedCell] = field(default_factory=list)
    rows: int = 0

    @cached_property
    def columns(self) -> int:
        return max(Counter(cell.row for cell in self.cells).values(), default=0)

    @cached_property
    def pages(self) -> set[int]:
        return {page for cell in self.cells for page, _ in cell.marks}


def user_units(pdf: pikepdf.Pdf) -> list[float]:
    """Return each page's unit, in points."""
    units = (page.obj.get("/UserUnit", 1) for page in pdf.pages)
    return [float(u) if isinstance(u, int | Decimal) and u > 0 else 1 for u in units]


def tagged_tables(pdf: pikepdf.Pdf) -> list[TaggedTable] | None:
    """Return the tagged tables, outer ones before nested ones, or None if the file has no tags.

    Raises:
        DamagedTags: If the tag tree is malformed, or exceeds a limit.
    """
    root = pdf.Root.get("/StructTreeRoot")
    if root is None:
        return None
    if not isinstance(root, Dictionary):
        raise DamagedTags("the root of the tag tree is not a dictionary")
    walk = _Walk(pdf, root)
    for child in _children(root):
        walk.visit(child, None, [], None, ())
    return walk.tables if walk.has_content else None


def _children(element: Dictionary) -> Iterator[Any]:
    kids = element.get("/K")
    yield from kids if isinstance(kids, Array) else () if kids is None else (kids,)


class _Walk:
    def __init__(self, pdf: pikepdf.Pdf, root: Dictionary) -> None:
        self.tables: list[TaggedTable] = []
        self.has_content = False
        self._numbers = {page.obj.objgen: number for number, page in enumerate(pdf.pages, 1)}
        roles = root.get("/RoleMap")
        self._roles = {k: str(v) for k, v in roles.items()} if isinstance(roles, Dictionary) else {}
        self._seen = {root.objgen}
        self._count = 0

    def visit(
        self,
        node: Any,
        page: int | None,
        cells: list[TaggedCell],  # that hold the node, outermost first
        table: TaggedTable | None,
        path: tuple[object, ...],
    ) -> None:
        self._count += 1
        if len(path) > MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise DamagedTags(
                f"the tag tree exceeds the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements"
            )
        if isinstance(node, int):
            self._mark(page, (False, node), cells)
        if not isinstance(node, Dictionary):
            return
        if isinstance(own_page := node.get("/Pg"), Dictionary):
            page = self._numbers.get(own_page.objgen)
        if isinstance(identifier := node.get("/MCID"), int):
            self._mark(page, ("/Stm" in node, identifier), cells)
            return
        if node.is_indirect:
            if node.objgen in path or (node.objgen in self._seen and "/S" not in node):
                if node.get("/Type") == "/OBJR":
                    return
                raise DamagedTags("the tag tree contains a cycle")
            if node.objgen in self._seen:  # listed twice, which some editors leave behind
                return
            self._seen.add(node.objgen)
        role = self._role(node)
        if role == "Table":
            table = TaggedTable(table)
            self.tables.append(table)
        elif table and role == "TR":
            table.rows += 1
        elif table and role in ("TD", "TH"):
            table.cells.append(TaggedCell(max(0, table.rows - 1), role == "TH"))
            cells = [*cells, table.cells[-1]]
        elif cells and role in HEADINGS:
            cells[-1].has_heading = True
        for child in _children(node):
            self.visit(child, page, cells, table, (*path, node.objgen))

    def _mark(self, page: int | None, mark: Mark, cells: list[TaggedCell]) -> None:
        self.has_content |= page is not None
        for cell in cells if page else ():
            cell.marks.append((page or 0, mark))

    def _role(self, node: Dictionary) -> str:
        role = str(node.get("/S", ""))
        for _ in range(10):  # a map may take several steps, or none that end
            if role in ("/Table", "/TR", "/TD", "/TH"):
                break
            role = self._roles.get(role, role)
        return role.removeprefix("/")
