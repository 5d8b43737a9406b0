"""Tagged PDFs and office files for tests. Places are in points from the top left corner."""

import io

import docx
import pikepdf
import pptx
from pikepdf import Array, Dictionary, Name
from pptx.util import Pt

WIDTH, HEIGHT = 600, 800
ROWS = [["Region", "Units", "Price"], ["North", "12", "3.50"], ["South", "7", "11.25"]]


class TaggedPdf:
    def __init__(self, pages=1):
        self.pdf = pikepdf.new()
        font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
        for _ in range(pages):
            page = self.pdf.add_blank_page(page_size=(WIDTH, HEIGHT))
            page.Resources = Dictionary(Font=Dictionary(F=font))
        self.streams = [[] for _ in range(pages)]
        self.root = self.pdf.make_indirect(Dictionary(Type=Name.StructTreeRoot, K=Array()))
        self.pdf.Root.StructTreeRoot = self.root

    def element(self, role, parent=None):
        element = self.pdf.make_indirect(Dictionary(S=Name(f"/{role}"), K=Array()))
        (self.root if parent is None else parent).K.append(element)
        return element

    def text(self, words, x, y, owner=None, page=1):
        """Without an owner, it is an artifact."""
        stream = self.streams[page - 1]
        mark = "/Artifact BMC" if owner is None else f"/P <</MCID {len(stream)}>> BDC"
        if owner is not None:
            owner.K.append(Dictionary(MCID=len(stream), Pg=self.pdf.pages[page - 1].obj))
        stream.append(f"{mark} BT /F 10 Tf {x} {HEIGHT - y} Td ({words}) Tj ET EMC")

    def rule(self, x0, y0, x1, y1, page=1):
        self.streams[page - 1].append(f"0.5 w {x0} {HEIGHT - y0} m {x1} {HEIGHT - y1} l S")

    def table(
        self, rows, x=100, y=200, look="grid", page=1, element=None, role="Table", across=100
    ):
        """Cells of `across` by 20 points."""
        element = self.element(role) if element is None else element
        right, bottom = x + across * len(rows[0]), y + 20 * len(rows)
        for index, row in enumerate(rows):
            line = self.element("TR", element)
            for column, words in enumerate(row):
                cell = self.element("TD", line)
                for n, part in enumerate(words.splitlines()):
                    self.text(
                        part, x + across * column + 5, y + 20 * index + 14 + 12 * n, cell, page
                    )
        for level in {"grid": range(y, bottom + 1, 20), "open": (y, y + 20, bottom)}.get(look, ()):
            self.rule(x, level, right, level, page)
        for upright in range(x, right + 1, across) if look == "grid" else ():
            self.rule(upright, y, upright, bottom, page)
        return element

    def bytes(self, **options):
        for page, stream in zip(self.pdf.pages, self.streams, strict=True):
            page.Contents = self.pdf.make_stream("\n".join(stream).encode())
        self.pdf.save(saved := io.BytesIO(), deterministic_id=not options, **options)
        return saved.getvalue()


def word_file(path):
    document = docx.Document()
    document.add_paragraph("Sales by region, in the year that has ended.")
    table = document.add_table(len(ROWS), 3, "Table Grid")
    for row, values in zip(table.rows, ROWS, strict=True):
        for cell, value in zip(row.cells, values, strict=True):
            cell.text = value
    document.add_page_break()
    document.add_paragraph("No table stands on this page.")
    path.parent.mkdir(parents=True, exist_ok=True)
    document.save(path)
    return path


def slides_file(path):
    deck = pptx.Presentation()
    for number in range(3):
        slide = deck.slides.add_slide(deck.slide_layouts[5])
        slide.shapes.title.text = "Sales"
        if number != 1:
            table = slide.shapes.add_table(3, 3, Pt(100), Pt(200), Pt(450), Pt(120)).table
            for row, values in zip(table.rows, ROWS, strict=True):
                for cell, value in zip(row.cells, values, strict=True):
                    cell.text = value
    path.parent.mkdir(parents=True, exist_ok=True)
    deck.save(path)
    return path
