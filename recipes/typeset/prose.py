"""Text that is no table, though much of it stands in columns."""

from typeset import maths
from typeset.writer import MONO, Writer, array, bold, call, grey, joined, lines, on_fill, pt, quoted


def paragraph(w: Writer, width: float) -> str:
    if w.chance(0.15):
        parts = (
            p
            for _ in range(w.randint(1, 4))
            for p in (w.sentences(1, 1), f"${maths.term(w)}$", '" "')
        )
        return call("par", joined(*parts))
    return call("par", w.sentences(1, w.choice([2, 5, 9])))


def heading(w: Writer, width: float) -> str:
    name = call("text", bold(w.title(1, 5)), size=f"{w.uniform(1, 1.6):.2f}em")
    if w.chance(0.1):
        fill = w.accent()
        return call("block", on_fill(name, fill), fill=grey(fill), width="100%", inset="0.4em")
    rule = f"(bottom: {w.stroke()})" if w.chance(0.15) else None
    return call(
        "block",
        name,
        stroke=rule,
        width="100%",
        inset="(bottom: 0.3em)",
        above="1.3em",
        sticky="true",
    )


def caption(w: Writer, name: str) -> str:
    label = f"{'表' if w.chinese else name} {w.randint(1, 12)}{w.choice(['. ', ': ', '  '])}"
    words = w.sentences(1, 2) if w.chance(0.25) else w.words(2, 9)
    body = bold(joined(bold(quoted(label), w.chance(0.5)), words), w.chance(0.3))
    return call("text", body, size=f"{w.uniform(0.82, 1):.2f}em")


def listing(w: Writer, width: float) -> str:
    most = w.choice([4, 10, 30])
    items = [w.words(2, most) for _ in range(w.randint(3, 9))]
    if w.chance(0.3):
        items = [joined(bold(w.title()), '": "', item) for item in items]
    if w.chance(0.3):
        items[1] = joined(items[1], call("list", *(w.words(2, most) for _ in range(3))))
    spacing = {"indent": f"{w.uniform(0, 2):.1f}em", "body_indent": f"{w.uniform(0.5, 2):.1f}em"}
    numbering = {"numbering": quoted(w.choice(["1.", "(a)", "[1]", "i."]))} if w.chance(0.5) else {}
    return call(
        "enum" if numbering else "list",
        *items,
        **spacing,
        **numbering,
        tight=w.choice(["true", "false"]),
    )


def short_lists(w: Writer, width: float) -> str:
    count = w.randint(2, max(2, min(3, int(width / w.size / 13))))
    heads = [bold(w.title()) for _ in range(count)] if w.chance(0.5) else []
    lists = (call("list", *(w.words(1, 5) for _ in range(w.randint(3, 7)))) for _ in range(count))
    return call("grid", *heads, *lists, columns=array(["1fr"] * count), gutter="0.9em")


def exercises(w: Writer, width: float) -> str:
    columns, parts = w.choice([2, 4]) if width > 300 else 2, []
    as_maths = w.chance(0.5)
    for number in range(w.randint(2, 5)):
        answers = (
            joined(quoted(f"{letter}. "), f"${maths.term(w)}$" if as_maths else w.words(1, 3))
            for letter in "ABCD"
        )
        parts.append(call("block", joined(quoted(f"{number + 1}. "), w.sentences(1, 2))))
        parts.append(
            call(
                "pad",
                call("grid", *answers, columns=array(["1fr"] * columns), gutter="0.9em"),
                left="1.5em",
            )
        )
    return joined(*parts)


def contents(w: Writer, width: float, count: int = 0) -> str:
    leader = w.choice(['repeat(".")', 'repeat(". ")', 'repeat(".")', '""', '""'])
    numbered, nested, page, rows = w.chance(0.75), w.chance(0.6), 1, []
    gap, chapter, section = w.uniform(1.8, 4), 1, 0
    for _ in range(count or w.randint(6, 22)):
        page += w.randint(0, 9)
        chapter, section = (chapter + 1, 0) if w.chance(0.25) else (chapter, section + 1)
        label = f"{chapter}.{section + (not nested)}" if section or not nested else str(chapter)
        parts = [f"h({1.5 * bool(section and nested)}em)"]
        parts += [call("box", quoted(label), width=f"{gap:.1f}em")] * numbered
        parts += [w.words(1, 6), call("box", leader, width="1fr"), quoted(str(page))]
        rows.append(bold(joined(*parts), nested and not section))
    spacing = (
        f"set par(justify: false, first-line-indent: 0pt, leading: {w.uniform(0.5, 1.6):.2f}em)"
    )
    return joined(heading(w, width), spacing, lines(rows))


def index(w: Writer, width: float) -> str:
    def entry() -> str:
        pages = ", ".join(str(w.randint(1, 400)) for _ in range(w.randint(1, 3)))
        return quoted(f"{w.choice(['', '', '    '])}{w.plain(1, 2)}, {pages}")

    count, length = max(1, int(width / w.size / 15)), w.randint(10, 45)
    columns = (lines(entry() for _ in range(length)) for _ in range(count))
    return joined("set par(justify: false)", call("grid", *columns, columns=array(["1fr"] * count)))


def numbered_lines(w: Writer, width: float) -> str:
    """A bill, a transcript or a manuscript."""
    start, words, cells = w.choice([1, 1, w.randint(20, 900)]), int(width / w.size / 3.3), []
    for number in range(start, start + w.randint(15, 45)):
        text = w.words(words - 1, words) if w.chance(0.8) else w.words(1, words)
        cells += [
            quoted(str(number)),
            call("box", text, height="0.8em", clip="false", width="150%"),
        ]
    rule = f"(x, y) => if x == 1 {{ (left: {w.stroke()}) }}" if w.chance(0.25) else None
    inset = f"(x: {w.uniform(0.4, 1.5):.1f}em, y: {w.uniform(0.2, 0.8):.2f}em)"
    return call(
        "grid", *cells, columns="(auto, 1fr)", inset=inset, stroke=rule, align="(right, left)"
    )


def code(w: Writer, width: float) -> str:
    def name() -> str:
        return "".join(w.choices("aeioustrnlcdpm_", k=w.randint(2, 11)))

    depth, rows, kind = 0, [], w.choice(["program", "program", "markup", "assembly", "settings"])
    is_numbered = w.chance(0.4)
    for number in range(w.randint(4, w.choice([10, 28]))):
        depth = min(4, max(0, depth + w.choice([-1, 0, 0, 1])))
        text = {
            "program": "  " * depth
            + w.choice(
                [
                    f"{name()} = {name()}({name()}, {number});",
                    "}",
                    f"if ({name()}) {{",
                    f"return {name()};",
                    "",
                ]
            ),
            "markup": "  " * depth + f'<{name()} {name()}="{name()}">',
            "assembly": f"    {name()[:4]:<7}r{depth}, {name():<13}"
            + f"; {name()} {name()}" * w.chance(0.6),
            "settings": "  " * depth + f'"{name()}": "{name()}",',
        }[kind]
        rows.append(w.code_line(f"{number + 1:>2}  " * is_numbered + text, width))
    fill = w.choice([w.paper, w.paper, w.tint(8, 25), w.randint(10, 60)])
    body = joined(
        "set par(justify: false, first-line-indent: 0pt, leading: 0.5em)",
        on_fill(lines(rows), fill),
    )
    body = call("text", body, font=quoted(w.choice(MONO)), size="0.85em")
    rule = w.choice(["none", w.stroke(), f"(y: {w.stroke()})"])
    return call(
        "block",
        call("align", "left", body),
        fill=grey(fill),
        stroke=rule,
        inset="0.6em",
        width="100%",
    )


def algorithm(w: Writer, width: float) -> str:
    steps = (
        joined(
            quoted(f"{n + 1}: "),
            f"h({w.randint(0, 3)}em)",
            bold(w.words(1), w.chance(0.5)),
            '" "',
            f"${maths.symbol(w)} <- {maths.expression(w, 2, 0)}$",
        )
        for n in range(w.randint(5, 16))
    )
    rule = "(y: 0.6pt)"
    return call(
        "grid", caption(w, "Algorithm"), lines(steps), columns="1fr", stroke=rule, inset="0.4em"
    )


def call_out(w: Writer, width: float) -> str:
    body, fill = w.choice([paragraph, listing])(w, width), w.choice([w.paper, w.tint()])
    parts = [call("grid.cell", body, fill=grey(fill))]
    if w.chance(0.45):
        head = w.accent()
        parts.insert(0, call("grid.cell", on_fill(bold(w.title(1, 4)), head), fill=grey(head)))
    return call(
        "grid", *parts, columns="1fr", inset="0.7em", stroke=w.choice([w.stroke()] * 2 + ["none"])
    )


def people(w: Writer, width: float) -> str:
    """Authors, or those who sign."""
    count = w.randint(2, max(2, min(4, int(width / w.size / 12))))
    signs = w.chance(0.4)
    blocks = (
        lines(
            [call("line", length="80%", stroke="0.5pt")] * signs
            + [w.title(2, 3) for _ in range(w.randint(2, 4))]
        )
        for _ in range(count * w.randint(1, 2))
    )
    return call(
        "grid",
        *blocks,
        columns=array(["1fr"] * count),
        gutter="1.5em",
        align=w.choice(["left", "center"]),
    )


def questions(w: Writer, width: float) -> str:
    blank = call("box", width="1fr", stroke="(bottom: 0.5pt)")
    tick = call("box", width="0.8em", height="0.8em", stroke="0.5pt")
    rows = (
        w.choice(
            [
                joined(w.title(1, 4), '": "', blank),
                joined(tick, '"  "', w.words(2, 8)),
                joined(w.title(), blank, w.title(), blank),
            ]
        )
        for _ in range(w.randint(3, 9))
    )
    return joined(
        f"set par(justify: false, leading: {pt(w.size * w.uniform(0.8, 1.8))})", lines(rows)
    )
