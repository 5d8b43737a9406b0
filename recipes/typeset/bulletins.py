"""Crowded pages: bulletins with tables side by side, yearbooks, timetables and price lists."""

from typeset import documents, figures, lookalikes, prose, tables
from typeset.writer import (
    NUMBERS,
    SANS,
    SERIF,
    Writer,
    array,
    bold,
    call,
    grey,
    joined,
    labelled,
    on_fill,
    pt,
    quoted,
)

SIZES = [(595, 842), (595, 842), (612, 792), (842, 595), (842, 595), (960, 540), (600, 600)]
LOOKS = {"tiles": 4, "grid": 4, "striped": 3, "heat": 2.5, "rows": 1.5, "bare": 2.5, "dark": 1}
NEIGHBOURS = {
    figures.chart: 5,
    figures.cards: 1.5,
    prose.paragraph: 4,
    prose.listing: 1.5,
    prose.call_out: 1,
    lookalikes.titled_block: 0.7,
    figures.flow_chart: 0.5,
}


def bulletin(w: Writer) -> list[str]:
    """A banner, then bands of the page that each hold one to five blocks side by side."""
    width, height = w.choice(SIZES)
    w.chinese, w.size = w.chance(0.06), w.uniform(5.5, 10)
    w.paper = w.pick({255: 8, w.randint(215, 250): 2, w.randint(10, 80): 1})
    margin, top = w.uniform(12, 55), w.uniform(45, 110)
    parts = documents.page_setup(
        w,
        width,
        height,
        w.choice(SANS * 3 + SERIF),
        margin=f"(x: {pt(margin)}, top: {pt(top)}, bottom: {pt(w.uniform(20, 45))})",
        background=_banner(w, top - 10),
    )
    across, room = width - 2 * margin, height - top - 50
    shares = w.choice([[1], [1], [1], [0.6, 0.35], [0.3, 0.65], [0.47, 0.47], [0.3, 0.3, 0.3]])
    return [*parts, *(_band(w, across, room * share) for share in shares)]


def _banner(w: Writer, height: float) -> str:
    fill = w.choice([w.paper, w.accent(), w.accent()])
    title = call("text", bold(w.title(2, 5, upper=w.chance(0.5))), size=pt(w.uniform(13, 24)))
    logo = call(w.choice(["circle", "square"]), width=pt(height * 0.5), fill=grey(w.accent()))
    blocks = [logo, on_fill(title, fill), on_fill(w.words(2, 4), fill)]
    w.shuffle(blocks)
    row = call("grid", *blocks, columns="(1fr, auto, 1fr)", align="center + horizon", rows="100%")
    return call(
        "place", "top", call("block", row, width="100%", height=pt(height), fill=grey(fill))
    )


def _band(w: Writer, width: float, room: float) -> str:
    count = min(w.pick({1: 2, 2: 5, 3: 3, 4: 1.5, 5: 0.8}), max(1, int(width / w.size / 14)))
    look, gutter = w.pick(LOOKS), w.uniform(0.7, 3) * w.size
    gutter += 2 * w.size * (look in ("bare", "rows"))
    each = (width - gutter * (count - 1)) / count
    is_series, is_titled, seed = w.chance(0.6), w.chance(0.5), w.getrandbits(32)
    blocks = []
    for index in range(count):
        if not is_series and w.chance(0.4):
            blocks.append(call("block", w.pick(NEIGHBOURS)(w, each), width="100%"))
            continue
        if not is_series and w.chance(0.3):
            table = tables.table(
                w, w.choice(["report", "slide"]), each, room * 0.7, narrow=each < 200
            )
        else:
            height = room - 3 * w.size
            height *= w.uniform(0.4, 1) if index == count - 1 or not is_series else 1
            table = long_table(w, look, each, height, seed if is_series else w.getrandbits(32))
        title = [bold(w.title(1, 3))] * is_titled
        blocks.append(call("grid", *title, table, columns="100%", row_gutter="0.6em"))
    row = call("grid", *blocks, columns=array(["1fr"] * count), column_gutter=pt(gutter))
    return call("block", row, breakable="false", spacing=pt(w.size * w.uniform(1, 2.5)))


def long_table(w: Writer, look: str, width: float, height: float, seed: int) -> str:
    """Names and numbers that fill the height. Tables with one `seed` have one design."""
    design = Writer(str(seed), w.pictures)
    design.paper, design.size = w.paper, w.size
    ems = width / w.size
    numbers = design.randint(1, max(1, min(14, int((ems - 8) / 4.2))))
    numbers = max(numbers, int(ems / 16))
    padding = design.choice([0.15, 0.2, 0.25, 0.3, 0.4, 0.6])
    is_timetable = numbers > 3 and design.chance(0.15)
    kinds = [design.choice(NUMBERS[:3] + NUMBERS[:1] * 2) for _ in range(numbers)]
    head = design.accent() if look != "bare" and design.chance(0.85) else None
    side = design.accent() if look in ("tiles", "grid") and design.chance(0.3) else None
    dark, tint = design.randint(20, 120), design.tint(15, 60)
    even, odd = {
        "tiles": (tint, design.choice([tint, design.tint(5, 25)])),
        "striped": (tint, None),
        "dark": (dark, dark + design.choice([0, 25])),
    }.get(look, (None, None))
    stroke = {
        "grid": design.stroke(),
        "rows": f"(y: {design.stroke()})",
        "heat": design.choice([design.stroke(), "none"]),
        "tiles": f"0.8pt + {grey(w.paper)}",
    }.get(look, "none")
    section_every = design.choice([0, 0, 0, 5, 9])
    has_banner = head is not None and design.chance(0.25)
    words = max(1, min(3, int((ems - 4.2 * numbers) / 6)))

    def cell(body: str, fill: int | None, **options: object) -> str:
        body = body if fill is None else on_fill(body, fill)
        return call("table.cell", body, fill=fill and grey(fill), **options)

    cells = [cell(bold(w.title(1, 2)), head, colspan=numbers + 1, align="center")] * has_banner
    cells += [cell(bold(quoted(design.plain(1)[:7])), head) for _ in range(numbers + 1)]
    if look == "bare" and design.chance(0.5):
        cells.append(call("table.hline", stroke=design.stroke()))
    rows = (
        height / w.size / (0.78 + 2 * padding) / (1 + 1.3 / section_every if section_every else 1)
    )
    for row in range(max(3, int(rows) - 3)):
        if section_every and row % section_every == 0:
            title = bold(w.title(1, words)) if w.chance(0.7) else "v(0.6em)"
            cells.append(cell(title, None if look == "bare" else tint, colspan=numbers + 1))
        fill = odd if row % 2 else even
        cells.append(cell(quoted(w.plain(1, words)[: 7 * words + 3]), side or fill))
        for index, kind in enumerate(kinds):
            text = (
                f"{w.randint(5, 23)}:{w.randint(0, 59):02}" if is_timetable else w.number(kind, 2)
            )
            is_coloured = look == "heat" and index >= numbers // 2
            cells.append(cell(quoted(text), w.randint(90, 250) if is_coloured else fill))
    drawn = call(
        "table",
        *cells,
        columns=array([f"{max(2, 1.7 * words)}fr", *["1fr"] * numbers]),
        align=array(["left", *[design.choice(["right", "center"])] * numbers]),
        inset=f"(x: 0.25em, y: {padding}em)",
        stroke=stroke,
    )
    return labelled(joined("set par(justify: false)", drawn), pt(width))
