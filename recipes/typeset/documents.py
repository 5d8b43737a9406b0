"""Papers, books, reports and slides."""

from collections.abc import Callable

from typeset import figures, lookalikes, maths, prose, tables
from typeset.writer import (
    CHINESE,
    MONO,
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

Block = Callable[[Writer, float], str]
GENRES = ("paper", "report", "slide")
BLOCKS: dict[Block, tuple[float, float, float]] = {  # weights, in the order of GENRES
    prose.paragraph: (16, 13, 1),
    prose.heading: (3, 5, 0),
    prose.listing: (1.2, 3, 5),
    prose.short_lists: (0.1, 0.4, 2),
    prose.exercises: (0.5, 0.1, 0.1),
    prose.contents: (0.25, 0.5, 0.3),
    prose.index: (0.1, 0.05, 0),
    prose.numbered_lines: (0.1, 0.2, 0),
    prose.code: (0.9, 0.7, 1.5),
    prose.algorithm: (0.6, 0, 0.1),
    prose.call_out: (0.4, 0.9, 0.7),
    prose.people: (0.2, 0.3, 0.3),
    prose.questions: (0, 0.4, 0),
    maths.display: (7, 0.15, 0.8),
    figures.chart: (2, 1.2, 2),
    figures.flow_chart: (0.7, 0.6, 1.7),
    figures.layers: (0.3, 0.4, 1.3),
    figures.classes: (0.2, 0.3, 0.5),
    figures.cards: (0, 0.3, 2),
    figures.timeline: (0, 0.1, 0.5),
    figures.screenshot: (0.8, 1.2, 1.3),
    lookalikes.titled_block: (0.1, 0.2, 4),
    lookalikes.references: (0.6, 0.3, 0.2),
    lookalikes.margin_notes: (0.3, 0.2, 0),
    lookalikes.commands: (0.4, 0.5, 0.6),
    lookalikes.declarations: (0.4, 0.6, 0.4),
    lookalikes.controls: (0.3, 0.9, 0.3),
    lookalikes.staves: (0.2, 0.15, 0),
}
PAPERS = [(595, 842), (595, 842), (612, 792), (612, 792), (500, 710), (440, 666)]


def page_setup(w: Writer, width: float, height: float, font: str, **options: object) -> list[str]:
    if w.chance(0.07) and "foreground" not in options:
        mark = call(
            "text",
            bold(w.title(1, 1, upper=True)),
            size=pt(w.uniform(60, 130)),
            fill=f"luma(0).transparentize({w.randint(55, 88)}%)",
        )
        options["foreground"] = call("rotate", f"{w.choice([-45, -55, -30, 0, 40])}deg", mark)
    ink = grey(w.choice([0, 0, 0, 30, 70]) if w.paper > 128 else 245)
    fonts = array(map(quoted, [font, w.choice(CHINESE)] if w.chinese else [font]))
    return [
        call("set page", width=pt(width), height=pt(height), fill=grey(w.paper), **options),
        call("set text", font=fonts, size=pt(w.size), fill=ink),
    ]


def printed(
    w: Writer, genre: str, real_tables: list[tuple[str, int, int]] | None = None
) -> list[str]:
    """`real_tables` are pictures, with their sizes, that take the place of typeset tables."""
    w.chinese = not real_tables and w.chance(0.35 if genre == "paper" else 0.08)
    w.size = w.uniform(8.5, 11.5)
    width, height = w.choice(PAPERS if genre == "paper" else PAPERS[:4])
    if genre == "report" and w.chance(0.08):
        width, height = height, width
    margin, top = w.uniform(36, 90), w.uniform(45, 90)
    columns = w.choice([1, 1, 2, 2] if genre == "paper" else [1] * 9 + [2]) if width > 550 else 1
    columns = 1 if real_tables else columns
    across, room = (width - 2 * margin) * (1 if columns == 1 else 0.48), height - 2 * top
    font = w.choice(SERIF if w.chance(0.9 if genre == "paper" else 0.4) else SANS + MONO[:1])
    parts = page_setup(
        w,
        width,
        height,
        font,
        margin=f"(x: {pt(margin)}, y: {pt(top)})",
        columns=columns,
        header=_running_line(w, "bottom"),
        footer=_running_line(w, "top"),
    )
    leading = w.choice([0.5, 0.55, 0.65, 0.8, 1.2]) + 0.25 * w.chinese
    parts.append(
        call(
            "set par",
            justify=str(w.chance(0.9 if genre == "paper" else 0.25)).lower(),
            leading=f"{leading}em",
            spacing=f"{leading + w.choice([0.1, 0.5, 0.9])}em",
            first_line_indent=w.choice(["0pt", "(amount: 1.6em, all: true)"]),
        )
    )
    weights = {
        block: by_genre[GENRES.index(genre)] * w.choice([0.3, 1, 1, 2.5])
        for block, by_genre in BLOCKS.items()
    }
    if real_tables:
        for name, pixels, _ in real_tables:
            parts += [
                w.pick({prose.paragraph: 3, prose.heading: 1})(w, across)
                for _ in range(w.randint(1, 3))
            ]
            picture = call(
                "image", quoted(name), width=pt(min(across, pixels * w.uniform(0.68, 0.85)))
            )
            parts.append(call("align", w.choice(["left", "center"]), labelled(picture)))
        return [*parts, prose.paragraph(w, across)]
    rate = w.choice([0.05, 0.12, 0.25, 0.4])
    if w.chance(0.1):
        whole = w.choice(
            [prose.numbered_lines, lambda w, width: prose.contents(w, width, w.randint(15, 40))]
        )
        parts += [whole(w, across), "colbreak()"]
    for _ in range(w.randint(12, 18) * columns):
        if w.chance(0.035 if genre == "report" else 0.008):  # the rows after a page break
            parts += ["colbreak(weak: true)", tables.table(w, genre, across, room, w.randint(1, 3))]
        elif w.chance(rate):
            parts.append(_tables(w, genre, across, room))
        elif columns == 2 and w.chance(0.025):
            wide = _captioned(w, tables.table(w, genre, across / 0.48, room / 2), "center")
            parts.append(call("place", "top", wide, scope='"parent"', float="true"))
        else:
            parts.append(_other(w, w.pick(weights), across))
    return parts


def slides(w: Writer) -> list[str]:
    w.chinese, w.size = w.chance(0.1), w.uniform(12, 22)
    w.paper = w.pick({255: 6, w.randint(225, 250): 2, w.randint(5, 80): 2})
    width, margin, top = w.choice([960, 960, 720]), w.uniform(25, 75), w.uniform(85, 130)
    band = w.choice([w.paper, w.paper, w.accent()])
    ground = [
        call("place", "top", call("rect", width="100%", height=pt(top - 15), fill=grey(band)))
    ]
    if w.chance(0.4):
        ground.append(
            call(
                "place",
                "bottom",
                call("rect", width="100%", height=pt(w.uniform(8, 30)), fill=grey(w.accent())),
            )
        )
    if w.chance(0.3):
        ground.append(
            call(
                "place",
                "top + left",
                call("line", length=pt(width - 2 * margin), stroke=w.stroke()),
                dx=pt(margin),
                dy=pt(top - 15),
            )
        )
    if w.chance(0.25):
        ground.append(
            call(
                "place",
                "right + bottom",
                call("circle", radius=pt(w.uniform(80, 300)), fill=grey(w.tint(8, 30))),
                dx="90pt",
                dy="90pt",
            )
        )
    if w.chance(0.25):
        ground.append(call("place", w.choice(["bottom", "bottom", "top"]), lookalikes.foot_line(w)))
    parts = page_setup(
        w,
        width,
        540,
        w.choice(SANS * 3 + SERIF),
        background=joined(*ground),
        margin=f"(x: {pt(margin)}, top: {pt(top)}, bottom: 35pt)",
        footer=_running_line(w, "top"),
    )
    weights = {block: by_genre[2] for block, by_genre in BLOCKS.items()}
    across, room = width - 2 * margin, 540 - top - 45
    for _ in range(3):
        title = call(
            "text", on_fill(bold(w.title(2, 5), w.chance(0.6)), band), size=pt(w.uniform(24, 36))
        )
        parts += ["pagebreak(weak: true)", call("place", "top + left", title, dy=pt(30 - top))]
        count, has_table = w.choice([1, 1, 2]), w.chance(0.55)
        lead = [call("list", *(w.words(3, 9) for _ in range(w.randint(1, 3))))] * w.chance(0.35)
        size, left = (across / count - 12 * (count - 1), room - 4 * w.size * len(lead))
        blocks = [w.pick(weights)(w, size) for _ in range(count)]
        for index in (
            range(count) if has_table and w.chance(0.3) else [w.randrange(count)] * has_table
        ):
            blocks[index] = call(
                "align", w.choice(["left", "center"]), tables.table(w, "slide", size, left)
            )
        parts += [*lead, call("grid", *blocks, columns=array(["1fr"] * count), gutter="24pt")]
        parts += [call("par", w.words(3, 14))] * w.chance(0.25)
    return parts


def _running_line(w: Writer, side: str) -> str:
    if w.chance(0.25):
        return "none"
    words = [w.words(0, 4), w.words(0, 3), "context counter(page).display()"]
    w.shuffle(words)
    rule = f"({side}: {w.stroke()})" if w.chance(0.35) else None
    line = call(
        "grid",
        *words,
        columns="(1fr, auto, 1fr)",
        align="(left, center, right)",
        inset="(y: 0.4em)",
        stroke=rule,
    )
    return call("text", line, size="0.75em")


def _other(w: Writer, block: Block, width: float) -> str:
    body = block(w, width)
    if block.__module__ != figures.__name__:
        return (
            body if block in (prose.paragraph, prose.heading) else call("block", body, width="100%")
        )
    return call(
        "align",
        "center",
        call("block", joined(call("block", body), prose.caption(w, "Figure")), breakable="false"),
    )


def _captioned(w: Writer, table: str, align: str, above: float = 0.65) -> str:
    parts = [prose.caption(w, "Table")] * w.chance(above) + [table]
    parts += [call("text", prose.caption(w, "Note"), size="0.9em")] * w.chance(0.3)
    gap = pt(w.size * w.uniform(0.45, 1.2))
    stack = call("grid", *parts, columns="100%", row_gutter=gap, align=align)
    return call("block", stack, breakable="false", spacing=pt(w.size * w.uniform(1, 2.2)))


def _tables(w: Writer, genre: str, width: float, room: float) -> str:
    align = w.choice(["center", "center", "left"])
    kind = w.pick({"one": 12, "series": 2, "sheet": 1.2 * (width > 330), "labels": 0.7, "tiny": 3})
    if kind == "one":
        return _captioned(w, tables.table(w, genre, width, room * 0.85), align)
    if kind == "labels":
        return _captioned(w, tables.confusion_matrix(w, width), align)
    if kind == "tiny":
        return _captioned(
            w, tables.table(w, genre, width * 0.6, 6 * w.size, w.randint(2, 4), True), align, 0.4
        )
    columns = 1 if kind == "series" else w.randint(2, 2 + (width > 440))
    count, across = (
        w.randint(2, 4) if columns == 1 else columns * w.randint(1, 5),
        width / columns - 14 * (columns > 1),
    )
    state, titled, made = w.getstate(), w.chance(0.8), []
    rows = w.randint(3, 6)
    for _ in range(count):  # the same dice give each the same look
        w.setstate(state)
        made.append(
            tables.table(
                w, genre, across, room / 5, rows + w.randint(0, len(made) % 3), columns > 1
            )
        )
    gap = pt(w.size * w.uniform(0.4, 1))
    made = [
        call(
            "grid",
            *[bold(w.title(2, 5))] * titled,
            each,
            row_gutter=gap,
            columns="100%",
            align=align,
        )
        for each in made
    ]
    gutter = pt(w.size * w.uniform(0.9 if titled else 1.6, 2.5))
    cells = (call("grid.cell", each, breakable="false") for each in made)
    return call(
        "grid", *cells, columns=array(["1fr"] * columns), row_gutter=gutter, column_gutter="14pt"
    )
