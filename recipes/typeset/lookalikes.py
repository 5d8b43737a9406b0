"""What manuals and lectures print in rows, columns or frames, and is no table."""

from typeset import maths, prose
from typeset.writer import (
    MONO,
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

PLAIN = "set par(justify: false, first-line-indent: 0pt)"


def titled_block(w: Writer, width: float) -> str:
    """Beamer's: a dark title over a light body."""
    head, shade = w.randint(30, 170), w.tint(8, 35)
    points = call("list", *(w.words(1, w.choice([1, 3, 8])) for _ in range(w.randint(1, 6))))
    body = w.choice([points, points, w.sentences(1, 2), maths.display(w, width)])
    cells = [
        call("grid.cell", on_fill(w.title(1, 3), head), fill=grey(head)),
        call("grid.cell", body, fill=grey(shade)),
    ]
    drawn = call("grid", *cells, columns="1fr", inset="0.4em", align="left")
    drawn = call("text", drawn, size=f"{w.uniform(1, 1.7) if w.size > 12 else 1:.1f}em")
    return call("block", drawn, radius=w.choice(["0pt", "4pt"]), clip="true")


def foot_line(w: Writer) -> str:
    """A slide's author, title and date, in bars along its edge."""
    columns, shade = w.randint(2, 4), w.accent()
    fills = [shade + w.choice([-40, 0, 25, 50]) for _ in range(columns * w.choice([1, 1, 2]))]
    cells = (call("grid.cell", on_fill(w.title(1, 3), fill), fill=grey(fill)) for fill in fills)
    drawn = call("grid", *cells, columns=array(["1fr"] * columns), inset="0.35em")
    return call("text", drawn, size=pt(w.uniform(9, 14)))


def references(w: Writer, width: float) -> str:
    has_keys, cells = w.chance(0.7), []
    for number in range(w.randint(3, 16)):
        key = f"{w.plain(1)[: w.randint(3, 8)]}{w.randint(10, 99)}" if has_keys else number + 1
        entry = joined(w.title(2, 5), '". "', call("emph", w.sentences(1, 1)), w.words(2, 8))
        cells += [quoted(f"[{key}]"), entry]
    gap = f"{w.uniform(0.6, 1.6):.1f}em"
    return call("grid", *cells, columns="(auto, 1fr)", column_gutter="1em", row_gutter=gap)


def margin_notes(w: Writer, width: float) -> str:
    cells, order = [], w.choice([1, -1])
    for _ in range(w.randint(2, 5)):
        note = call("text", w.words(1, 9), size="0.8em") if w.chance(0.6) else '""'
        cells += [w.sentences(3, 8), note][::order]
    return call("grid", *cells, columns=array(["5fr", "1fr"][::order]), gutter="1em")


def commands(w: Writer, width: float) -> str:
    """A few lines of code that line up, as calls and their comments do."""
    start, mark, rows = w.plain(1).lower(), w.choice(["# ", "// ", "% ", "-- "]), []
    has_comments, reach = w.chance(0.6), w.randint(22, 30)
    for _ in range(w.randint(2, 8)):
        text = f"{start} {w.choice(['-', '--', '', '*'])}{w.plain(1).lower()}"[: reach - 2]
        text = (
            text.ljust(reach) + mark + w.plain(2, 5) if has_comments else f"{text}({w.plain(1)});"
        )
        rows.append(text)
    return _source(w, rows, width)


def declarations(w: Writer, width: float) -> str:
    """A structure's members, with their types in one column and their names in another."""
    reach, rows = w.randint(10, 18), [f"struct {w.plain(1).lower()} {{"]
    for _ in range(w.randint(3, 14)):
        kind, name = w.plain(1).lower()[: reach - 2], w.plain(1)
        arguments = f"({w.plain(1, 3).lower()})" * w.chance(0.5)
        rows += [f"    {kind:<{reach}}{name}{arguments};", *[""] * w.chance(0.2)]
    return _source(w, [*rows, "};"], width)


def _source(w: Writer, rows: list[str], width: float) -> str:
    kept = (w.code_line(row, width) for row in rows)
    body = call("text", joined(PLAIN, lines(kept)), font=quoted(w.choice(MONO)), size="0.85em")
    rule, fill = w.choice([None, w.stroke()]), grey(w.choice([w.paper, w.tint(8, 25)]))
    return call("pad", call("block", body, stroke=rule, fill=fill, inset="0.5em"), left="1.5em")


def controls(w: Writer, width: float) -> str:
    """A picture of a menu, a list to choose from, or a row of buttons."""
    ground, kind = w.randint(190, 245), w.choice(["menu", "list", "buttons"])
    if kind == "buttons":
        button = {
            "fill": grey(ground + 10),
            "stroke": "0.6pt + gray",
            "inset": "(x: 1.2em, y: 0.4em)",
        }
        cells = [call("box", w.title(1, 1), **button) for _ in range(w.randint(2, 4))]
        body = call("grid", *cells, columns=len(cells), gutter="0.6em", inset="0.3em")
    else:
        count, cells = w.randint(4, 12), []
        chosen = w.randrange(count + 3)
        for row in range(count):
            fill = w.randint(50, 150) if row == chosen else ground if kind == "menu" else 255
            keys = quoted(f"Ctrl+{w.choice('ACNOPQSVXZ')}" * (kind == "menu" and w.chance(0.6)))
            parts = (quoted(w.choice("▪□▸ ")), w.title(1, 2), keys)
            cells += [call("grid.cell", on_fill(part, fill), fill=grey(fill)) for part in parts]
            cells += [call("grid.hline", stroke="0.4pt + gray")] * (
                kind == "menu" and w.chance(0.2)
            )
        body = call("grid", *cells, columns=3, inset="(x: 0.6em, y: 0.3em)", align="left")
    body = call(
        "text", joined(PLAIN, body), font=quoted(w.choice(SANS)), size="0.75em", fill="black"
    )
    drawn = call(
        "block",
        body,
        fill=grey(ground),
        stroke=f"{w.uniform(0.5, 2):.1f}pt + gray",
        inset="2pt",
        breakable="false",
    )
    return call("align", "center", joined(drawn, prose.caption(w, "Figure")))


def staves(w: Writer, width: float) -> str:
    length, step, count = width * w.uniform(0.3, 0.95), w.uniform(3.5, 5.5), w.choice([1, 1, 2, 3])

    def upright(steps: float) -> str:
        return call("line", length=pt(steps * step), angle="90deg", stroke="0.7pt")

    parts = []
    for top in (step * (2 + 10 * stave) for stave in range(count)):
        parts += [
            at(0, top + n * step, call("line", length=pt(length), stroke="0.4pt")) for n in range(5)
        ]
        parts.append(at(2, top - step, call("text", bold('"§"'), size=pt(7 * step))))
        for place in range(2, int(length / step / 4)):
            x, y = 4 * step * place, top + w.randint(-1, 8) * step / 2
            head = call("ellipse", width=pt(1.3 * step), height=pt(step), fill="black")
            note = [at(x, y, head), at(x + 1.25 * step, y - 3 * step, upright(3.5))]
            parts += note if place % 5 else [at(x, top, upright(4))]
        parts.append(at(length, top, upright(4)))
    return call(
        "block", joined(*parts), width=pt(length), height=pt(10 * step * count), breakable="false"
    )
