"""Diagrams, cards and screenshots: boxes and labels that make no table."""

from typeset.writer import (
    SANS,
    Writer,
    array,
    at,
    bold,
    call,
    grey,
    joined,
    lines,
    on_fill,
    pt,
    quoted,
)


def _node(
    w: Writer, body: str, width: float, height: float, fill: int, radius: float, rule: str
) -> str:
    inside = call("align", "center + horizon", on_fill(body, fill))
    size = {"width": pt(width), "height": pt(height), "radius": pt(radius)}
    return call("block", inside, **size, fill=grey(fill), stroke=rule, clip="true", inset="2pt")


def _canvas(w: Writer, width: float, height: float, parts: list[str], **options: object) -> str:
    body = joined(
        "set par(justify: false, first-line-indent: 0pt)", "set text(size: 0.8em)", *parts
    )
    return call("block", body, width=pt(width), height=pt(height), breakable="false", **options)


def chart(w: Writer, width: float) -> str:
    return w.picture("charts", width * w.uniform(0.6, 1))


def flow_chart(w: Writer, width: float) -> str:
    columns = w.randint(2, max(2, min(6, int(width / w.size / 8))))
    rows, across, down = w.randint(1, 5), width / columns, w.size * w.uniform(3.5, 6)
    wide, high = across * w.uniform(0.55, 0.85), down * w.uniform(0.45, 0.75)
    spots = [(c, r) for r in range(rows) for c in range(columns) if w.chance(0.75) or not r + c]
    fills, radius, rule = (
        [w.choice([w.paper, w.accent()]) for _ in range(2)],
        w.choice([0, 0, 4, 30]),
        w.stroke(),
    )
    parts = []
    for column, row in spots:
        for other in ((column + 1, row), (column, row + 1), (column + w.choice([-1, 1]), row + 1)):
            if other in spots and w.chance(0.65):
                ends = [
                    array([pt((c + 0.5) * across), pt((r + 0.5) * down)])
                    for c, r in ((column, row), other)
                ]
                parts.append(at(0, 0, call("line", start=ends[0], end=ends[1], stroke=rule)))
    for column, row in spots:
        node = _node(w, w.title(), wide, high, w.choice(fills), radius, rule)
        parts.append(at((column + 0.5) * across - wide / 2, (row + 0.5) * down - high / 2, node))
    return _canvas(w, width, rows * down, parts, stroke=w.stroke() if w.chance(0.2) else None)


def layers(w: Writer, width: float) -> str:
    """An architecture's tiers."""
    width, down, parts = width * w.uniform(0.6, 1), w.size * w.uniform(3, 5), []
    rows, gap, radius = w.randint(3, 5), w.uniform(3, 9), w.choice([0, 3, 6])
    for row in range(rows):
        count, fill = w.randint(1, max(2, min(5, int(width / w.size / 7)))), w.accent()
        if w.chance(0.5):
            parts.append(
                at(
                    0,
                    row * down,
                    _node(w, '""', width, down - gap / 2, w.tint(), radius, w.stroke()),
                )
            )
        for column in range(count):
            node = _node(
                w, w.title(), (width - gap) / count - gap, down - 2 * gap, fill, radius, w.stroke()
            )
            parts.append(at(gap + column * (width - gap) / count, row * down + 0.75 * gap, node))
    return _canvas(w, width, rows * down, parts)


def classes(w: Writer, width: float) -> str:
    columns, rows, down = max(2, int(width / w.size / 11)), w.randint(1, 3), w.size * 10
    across, fill, wires, boxes = width / columns, w.choice([w.paper, w.accent()]), [], []
    last = None
    for row in range(rows):
        for column in range(columns):
            x, y = (column + w.uniform(0, 0.25)) * across, (row + w.uniform(0, 0.25)) * down
            centre = array([pt(x + across / 3), pt(y + w.size)])
            wires += (
                [at(0, 0, call("line", start=last, end=centre, stroke=w.stroke()))] if last else []
            )
            last = centre
            head = call(
                "grid.cell", on_fill(bold(w.title(1, 1)), fill), fill=grey(fill), align="center"
            )
            members = lines(quoted(f"+ {w.plain(1)}") for _ in range(w.randint(1, 5)))
            box = call(
                "grid",
                head,
                members,
                columns=pt(across * 0.68),
                stroke="0.5pt + gray",
                inset="3pt",
                fill=grey(w.paper),
            )
            boxes.append(at(x, y, box))
    return _canvas(w, width, rows * down, wires + boxes)


def cards(w: Writer, width: float) -> str:
    count, rows = w.randint(2, max(2, min(5, int(width / w.size / 9)))), w.choice([1, 1, 2])
    fill, head, radius = w.choice([w.paper, w.tint()]), w.accent(), w.choice([0, 5, 10])
    has_icon, rule, high, parts = (
        w.chance(0.5),
        w.choice(["none", w.stroke()]),
        w.size * w.uniform(6, 10),
        [],
    )
    across = width / count
    for row in range(rows):
        for column in range(count):
            x, y = column * across, row * (high + w.size)
            body = lines(['""', '""', bold(w.title(1, 2)), w.words(3, 12)])
            parts.append(at(x, y, _node(w, body, across - w.size, high, fill, radius, rule)))
            if has_icon:
                parts.append(
                    at(
                        x + across / 2 - 1.5 * w.size,
                        y + 3,
                        call("circle", radius=pt(w.size), fill=grey(head)),
                    )
                )
            else:
                parts.append(
                    at(
                        x,
                        y,
                        _node(
                            w,
                            bold(w.title(1, 2)),
                            across - w.size,
                            1.8 * w.size,
                            head,
                            radius,
                            "none",
                        ),
                    )
                )
    return _canvas(w, width, rows * (high + w.size), parts)


def timeline(w: Writer, width: float) -> str:
    count, high = w.randint(4, 7), 9 * w.size
    parts = [at(0, high / 2, call("line", length="100%", stroke=f"2pt + {grey(w.accent())}"))]
    for step in range(count):
        x, body = step * width / count, lines([bold(quoted(str(2010 + step))), w.words(2, 6)])
        parts.append(
            at(x + width / count / 2 - 4, high / 2 - 4, call("circle", radius="4pt", fill="gray"))
        )
        node = _node(w, body, width / count - 4, high / 2 - 8, w.paper, 0, "none")
        parts.append(at(x, step % 2 * (high / 2 + 8), node))
    return _canvas(w, width, high, parts)


def screenshot(w: Writer, width: float) -> str:
    """A window with a menu, a side bar, fields and buttons."""
    width = width * w.uniform(0.65, 1)
    high, unit = width * w.uniform(0.45, 0.75), max(5, width / w.uniform(38, 65))
    ground, bar, side = (
        w.choice([255, 240, 225, 205, 45]),
        w.accent(),
        w.choice([0, 0.2, 0.28]) * width,
    )
    ink = "white" if ground < 128 else "black"
    parts = [f"set text(size: {pt(unit)}, fill: {ink}, font: {quoted(w.choice(SANS))})"]
    parts.append(at(0, 0, _node(w, w.title(2, 4), width, 1.8 * unit, bar, 0, "none")))
    parts.append(
        at(unit, 2.3 * unit, quoted("     ".join(w.plain(1) for _ in range(w.randint(3, 7)))))
    )
    for n in range(w.choice([0, 8, 16])):
        parts.append(
            at(
                unit * (1 + 1.8 * n),
                3.6 * unit,
                _node(w, '""', 1.2 * unit, 1.2 * unit, w.accent(), 1, "none"),
            )
        )
    parts.append(at(0, 5.2 * unit, call("line", length="100%", stroke="0.5pt + gray")))
    if side:
        parts.append(at(0, 5.2 * unit, _node(w, '""', side, high, ground - 18, 0, "0.5pt + gray")))
        tree = lines(
            quoted("  " * w.randint(0, 2) + "▸ " + w.plain(1)) for _ in range(w.randint(5, 16))
        )
        parts.append(at(unit / 2, 6 * unit, tree))
    y, pitch, left = 6.5 * unit, unit * w.uniform(2, 3.2), side + unit
    start = left + (width - left) * w.uniform(0.25, 0.4)
    while y < high - 5 * unit:
        kind = w.pick({"field": 5, "tick": 2, "text": 2})
        parts.append(
            at(
                left,
                y,
                quoted(f"□ {w.plain(2, 5)}")
                if kind == "tick"
                else w.words(1, 2 if kind == "field" else 7),
            )
        )
        if kind == "field":
            length = (width - start - unit) * w.choice([1, 1, 0.5])
            parts.append(
                at(
                    start,
                    y - 0.3 * unit,
                    _node(w, w.words(0, 2), length, 1.5 * unit, 255, 1, "0.5pt + gray"),
                )
            )
        y += pitch
    for n in range(w.randint(0, 3)):
        button = _node(w, w.title(1, 1), 6 * unit, 1.8 * unit, w.accent(), 2, "0.5pt + gray")
        parts.append(at(width - 7 * unit * (n + 1), high - 2.8 * unit, button))
    return _canvas(w, width, high, parts, fill=grey(ground), stroke=w.stroke(), clip="true")
