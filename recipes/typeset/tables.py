"""Tables of every content and look."""

from typeset import maths
from typeset.writer import (
    MONO,
    NUMBERS,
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

LOOKS = {
    "paper": {
        "grid": 5,
        "booktabs": 8,
        "rows": 1.5,
        "upright": 0.7,
        "open": 2,
        "frame": 1.2,
        "bare": 2,
        "underlined": 1,
        "striped": 0.5,
        "inner": 1,
    },
    "report": {
        "grid": 8,
        "booktabs": 2,
        "rows": 3,
        "upright": 1,
        "open": 0.5,
        "frame": 1,
        "bare": 3.5,
        "underlined": 1.5,
        "striped": 2,
        "tiles": 1.5,
        "dark": 0.7,
        "inner": 0.4,
    },
    "slide": {
        "grid": 6,
        "booktabs": 1.5,
        "rows": 3,
        "upright": 0.4,
        "frame": 0.4,
        "bare": 0.7,
        "underlined": 1,
        "striped": 3,
        "tiles": 7,
        "dark": 1,
        "inner": 0.7,
    },
}
CONTENTS = {
    "paper": {"numbers": 9, "mixed": 3, "words": 2, "terms": 1, "maths": 0.7},
    "report": {"numbers": 5, "mixed": 4, "words": 4, "terms": 2, "blank": 0.4},
    "slide": {"numbers": 4, "mixed": 4, "words": 4, "terms": 1.5},
}
UNRULED = ("bare", "underlined", "upright")


def table(
    w: Writer, genre: str, width: float, room: float, rows: int = 0, narrow: bool = False
) -> str:
    """`rows` fixes their number, heading included."""
    look, content = w.pick(LOOKS[genre]), w.pick(CONTENTS[genre])
    if rows == 1 or content == "blank":
        look = w.choice(["grid", "grid", "grid", "tiles"])
    if narrow and rows > 2 and content in ("numbers", "mixed") and w.chance(0.3):
        look = "bare"
    if content == "maths" and look in UNRULED:
        look = "grid"
    size = w.size * w.uniform(0.78, 1.02)
    padding = size * w.choice([0.22, 0.3, 0.35, 0.45, 0.5, 0.65, 0.9])
    padding *= 1.35 if genre == "slide" else 1
    kinds = _kinds(w, content, width / size, narrow)
    shares = [{"prose": w.uniform(2.2, 4.5), "name": w.uniform(1.3, 2.6)}.get(k, 1) for k in kinds]
    is_wordy = "prose" in kinds
    most = max(2, int(room / ((2.8 if is_wordy else 0.8) * size + 2 * padding)) - 2)
    least = 3 if look in UNRULED and not (len(kinds) > 3 and w.chance(0.5)) else 2
    count = rows or min(most, least + int(w.expovariate(1 / w.choice([2, 5, 5, 16]))))
    if genre == "slide" and w.chance(0.6):
        count = max(count, w.randint(min(most, 4), min(most + 1, 12)))
    has_head = count > 1 and w.chance(0.5 if content == "terms" or rows else 0.92)
    ems = [width / size * share / sum(shares) for share in shares]
    fills = _fills(w, look, has_head, genre)
    cells = _cells(w, kinds, ems, count, has_head, look, fills)
    is_full = (
        is_wordy
        or content == "blank"
        or (not narrow and w.chance(0.45 if genre == "paper" else 0.8))
    )
    numbers = w.choice(["center", "right", "right", "left"])
    words = w.choice(["left", "left", "left", "center"]) if not is_wordy else "left"
    level = w.choice(["top", "horizon"])
    drawn = call(
        "table",
        *cells,
        columns=array(f"{share:.2f}fr" for share in shares) if is_full else len(kinds),
        inset=f"(x: {pt(size * w.uniform(0.35, 0.6 if is_full else 2.2 if look in UNRULED else 1.1))}, y: {pt(padding)})",
        align=array(f"{numbers if kind in NUMBERS else words} + {level}" for kind in kinds),
        stroke=_strokes(w, look, has_head, len(kinds)),
    )
    outer = {"booktabs": "y", "open": "y", "frame": "rest", "rows": "bottom"}.get(look)
    if look == "grid" and w.chance(0.2):
        outer = "rest"
    if outer:
        heavy = f"{pt(w.choice([0.4, 0.8, 1, 1.4]))} + {grey(0 if w.paper > 128 else 230)}"
        drawn = call("block", drawn, stroke=f"({outer}: {heavy})")
    body = joined(
        call("set text", size=pt(size), font=quoted(w.choice(MONO)) if w.chance(0.04) else None),
        "set par(justify: false, first-line-indent: 0pt, leading: 0.5em)",
        drawn,
    )
    return labelled(
        body, pt(width * w.choice([1, 1, 1, w.uniform(0.75, 1)])) if is_full else "auto"
    )


def confusion_matrix(w: Writer, width: float) -> str:
    """The labels stand outside the grid, and belong to the table."""
    count = w.randint(2, max(2, min(7, int(width / w.size / 5) - 2)))
    kind, rows = w.choice(["count", "decimal"]), w.choice([count, w.randint(2, 7)])
    cells = ['""', *(w.title(1, 1) for _ in range(count))]
    for _ in range(rows):
        cells += [w.title(1, 2), *(quoted(w.number(kind, 2)) for _ in range(count))]
    rule = f"(x, y) => if x > 0 {w.choice(['and y > 0', 'and y > 0', ''])} {{ {w.stroke()} }}"
    align = "(x, y) => if x == 0 { right } else { center }"
    drawn = call("table", *cells, columns=count + 1, stroke=rule, align=align, inset="0.4em")
    return labelled(joined("set par(justify: false)", "set text(size: 0.9em)", drawn))


def _kinds(w: Writer, content: str, ems: float, narrow: bool) -> list[str]:
    if content == "terms":
        return [
            w.choice(["name", "name", "code"]),
            "prose" if ems > 20 and w.chance(0.75) else "name",
        ]
    most = max(2, min(14, int(ems / {"words": 11, "mixed": 8.5}.get(content, 6))))
    count = w.randint(2, min(4, most)) if narrow else round(w.triangular(2, most, min(most, 5)))
    count = max(count, min(3, most))
    usual = w.choice(NUMBERS[:7])
    pool = {
        "numbers": [usual] * 14 + [*NUMBERS],
        "mixed": [*NUMBERS, *["name"] * 6, "prose", "prose"],
        "words": ["prose", "prose", "name"],
        "maths": ["maths"],
        "blank": ["blank"],
    }[content]
    first = w.choice(["name"] * 5 + ["count", "code"])
    return [first, *(w.choice(pool) for _ in range(count - 1))]


def _fills(w: Writer, look: str, has_head: bool, genre: str) -> dict[str, int | None]:
    is_filled = look in ("tiles", "dark") or w.chance(
        {"paper": 0.07}.get(genre, 0.45) * (look != "bare")
    )
    head = w.accent() if has_head and (is_filled or (look == "striped" and w.chance(0.7))) else None
    dark = w.randint(15, 100)
    even, odd = {
        "striped": (w.tint(), None),
        "tiles": (w.tint(25, 60), w.tint(8, 25)),
        "dark": (dark, dark + w.choice([0, 0, 20])),
    }.get(look, (w.tint(), None) if look in ("grid", "rows") and w.chance(0.12) else (None, None))
    side = w.accent() if look in ("grid", "tiles") and genre != "paper" and w.chance(0.16) else None
    return {"head": head, "even": even, "odd": odd, "side": side}


def _strokes(w: Writer, look: str, has_head: bool, columns: int) -> str:
    rule = w.stroke()
    if look in ("tiles", "dark"):
        return w.choice([f"1pt + {grey(w.paper)}"] * 3 + ["none", f"(y: 0.7pt + {grey(w.paper)})"])
    under_head = "y == 1" if has_head else "false"
    top, left, right = {
        "booktabs": (under_head, "false", "false"),
        "underlined": (under_head, "false", "false"),
        "rows": (w.choice(["true", "y > 0"]), "false", "false"),
        "upright": ("false", *w.choice([("true", "true"), ("x > 0", "false")])),
        "open": (w.choice(["true", under_head]), w.choice(["x > 0", "x > 0", "x == 1"]), "false"),
        "inner": (w.choice(["y > 0", under_head]), w.choice(["x > 0", "x == 1"]), "false"),
        "frame": (under_head, w.choice(["false", "x == 1", "true"]), "false"),
    }.get(look, ("false",) * 3)
    if look == "grid":
        return rule
    sides = {"top": top, "left": left, "right": f"{right} and x == {columns - 1}"}
    return "(x, y) => (" + ", ".join(f"{k}: if {v} {{ {rule} }}" for k, v in sides.items()) + ")"


def _cells(
    w: Writer,
    kinds: list[str],
    ems: list[float],
    count: int,
    has_head: bool,
    look: str,
    fills: dict,
) -> list[str]:
    def cell(body: str, fill: int | None, **spans: object) -> str:
        if fill is None:
            return call("table.cell", body, **spans) if spans else body
        return call("table.cell", on_fill(body, fill), fill=grey(fill), **spans)

    is_bold, columns, cells = w.chance(0.65), len(kinds), []
    digits = [min(w.randint(1, 5), max(1, int(em - 3))) for em in ems]
    names = [w.title(1, 1 + (em > 6) + w.chance(0.15)) for em in ems]
    names[0] = '""' if w.chance(0.2) else names[0]
    heading = [cell(bold(name, is_bold), fills["head"]) for name in names]
    is_boxed = look in ("grid", "tiles")
    if has_head and count > 3 and columns > 3 and w.chance(0.22):
        cells.append(cell('""', fills["head"]))
        for start in range(1, columns, step := w.choice([2, 2, 3, columns])):
            span = {"colspan": min(step, columns - start), "align": "center"}
            cells.append(cell(bold(w.title(), is_bold), fills["head"], **span))
        if look in ("booktabs", "underlined", "frame", "open"):
            cells += [*heading, call("table.hline", stroke="0.5pt")]
            heading = []
    elif has_head and is_boxed and count > 2 and w.chance(0.12):
        cells.append(cell(bold(w.title(2, 6)), w.accent(), colspan=columns, align="center"))
    cells += heading * has_head
    blank, sections = (
        w.choice([0, 0, 0, 0.06, 0.3]) * (count > 2),
        w.choice([0, 0, 0, 0.14]) * (count > 6),
    )
    repeats, bold_side, merged = is_boxed and w.chance(0.4), w.chance(0.2), 0
    merges = w.choice([0, 0, 0, 0.4]) * (not sections) * (columns > 2)
    for row in range(count - has_head):
        fill, left = fills["odd" if row % 2 else "even"], count - has_head - row
        if left > 2 and w.chance(sections):
            shade = w.choice([fills["head"], w.tint()]) if look not in UNRULED else None
            cells += [
                cell(bold(w.title(1, 4)), shade, colspan=columns),
                *heading * repeats * has_head,
            ]
        for column, kind in enumerate(kinds):
            body = (
                '""'
                if column and w.chance(blank)
                else _content(w, kind, ems[column], digits[column])
            )
            if column:
                cells.append(cell(body, fill))
            elif merged:
                merged -= 1
            else:
                merged = min(left - 1, w.randint(1, 3)) * w.chance(merges)
                span = {"rowspan": merged + 1} if merged else {}
                cells.append(cell(bold(body, bold_side), fills["side"] or fill, **span))
        if look == "booktabs" and left > 1 and w.chance(0.08) and not merged:
            cells.append(call("table.hline", stroke="0.4pt"))
    return cells


def _content(w: Writer, kind: str, ems: float, digits: int) -> str:
    if kind == "prose":
        if w.chance(0.08):
            return call("list", *(w.words(2, max(3, int(ems / 2))) for _ in range(w.randint(2, 3))))
        return w.words(2, max(3, int(ems / 2.6 * w.choice([1, 1, 2, 2, 4]))))
    if kind == "name":
        return w.words(1, max(1, min(4, int(ems / 4))))
    if kind == "maths":
        return f"${maths.term(w, 0)}$"
    return '""' if kind == "blank" else quoted(w.number(kind, digits))
