"""PAGE XML, as Transkribus and eScriptorium write it: one file a page."""

from datetime import UTC, datetime

from lxml.builder import ElementMaker

from tablesmith.labels.parsing import LabelFile, coords_box, optional_number, stated_size
from tablesmith.labels.types import Entry, LabelledPage, Region
from tablesmith.labels.writing import LabelFiles, figure, label_path, outline, xml_text

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
E = ElementMaker(namespace=NAMESPACE, nsmap={None: NAMESPACE})


def read(file: LabelFile) -> list[Entry] | None:
    root = file.xml_root("PcGts")
    if root is None:
        return None
    page = root.find("Page")
    if page is None:
        raise ValueError("it has no Page element")
    regions = [
        Region(coords_box(table), score=optional_number(table.xpath("string(Coords/@conf)")))
        for table in page.iter("TableRegion")
    ]
    size = stated_size(page.get("imageWidth"), page.get("imageHeight"))
    return [Entry(file.own_names(page.get("imageFilename")), regions, size=size)]


def write(pages: list[LabelledPage]) -> LabelFiles:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    files = {}
    for page in pages:
        body = E.Page(
            imageFilename=page.file.name,
            imageWidth=figure(page.width),
            imageHeight=figure(page.height),
        )
        for index, table in enumerate(page.tables, 1):
            score = {"conf": f"{table.score:.4f}"} if page.is_prediction else {}
            coords = E.Coords(score, points=outline(table.box))
            body.append(E.TableRegion(coords, id=f"table_{index}"))
        metadata = E.Metadata(E.Creator("tablesmith"), E.Created(now), E.LastChange(now))
        files[label_path(page, "page", ".xml")] = xml_text(E.PcGts(metadata, body))
    return files
