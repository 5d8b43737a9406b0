"""Small PDFs with one table each, whose right answer is known."""

import pikepdf
from PIL import Image

from tablesmith.boxes import Table
from tablesmith.detectors import Detector
from tablesmith.pages import open_content
from tests.tagging import HEIGHT, TaggedPdf

ROWS = [
    ["Region", "Units sold", "Price", "Code"],
    ["North", "12", "3.50", "007"],
    ["South coast", "7", "11.25", "014"],
    ["East", "1,204", "0.99", "120"],
    ["West", "88", "41.00", "300"],
]
BOX = (100, 200, 500, 300)


class Given(Detector):
    """Knows where the table is, so that the grid alone is tested."""

    def __init__(self, *boxes):
        self.boxes = boxes or [BOX]

    def find_tables(self, page):
        return [Table(box) for box in self.boxes]


def drawn(rows=ROWS, look="grid"):
    document = TaggedPdf()
    document.table(rows, look=look)
    return document


def only_table(content, box=BOX, **options):
    content = content.bytes() if isinstance(content, TaggedPdf) else content
    ((table,),) = (page.tables for page in Given(box).extract(content, **options))
    return table


def with_cell(row, column, text, rows=ROWS):
    return [
        [text if (r, c) == (row, column) else t for c, t in enumerate(own)]
        for r, own in enumerate(rows)
    ]


def show(document, operators, x, y, matrix="1 0 0 1", before=""):
    """Text with PDF's own operators."""
    document.streams[0].append(
        f"q {before} BT /F 10 Tf {matrix} {x} {HEIGHT - y} Tm {operators} ET Q"
    )


def add_font(document, name, base="Helvetica", **entries):
    font = pikepdf.Dictionary(
        Type=pikepdf.Name.Font,
        Subtype=pikepdf.Name.Type1,
        BaseFont=pikepdf.Name(f"/{base}"),
        **entries,
    )
    document.pdf.pages[0].Resources.Font[f"/{name}"] = font


def mapping(document, characters):
    """A ToUnicode map, from each character's code to its text."""
    pairs = " ".join(f"<{code:02X}> <{ord(text):04X}>" for code, text in characters.items())
    return document.pdf.make_stream(
        "begincmap 1 begincodespacerange <00> <FF> endcodespacerange "
        f"{len(characters)} beginbfchar {pairs} endbfchar endcmap".encode()
    )


def scanned(document, zoom=3):
    with open_content(document.bytes(), "") as opened:
        return Image.fromarray(opened.grey(1, round(zoom * HEIGHT)))


def kinds(table):
    return {warning.kind for warning in table.warnings}
