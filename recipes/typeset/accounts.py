"""Financial statements and their notes: few rules, little shading and a wide gap after labels."""

from dataclasses import dataclass

from typeset import documents, prose
from typeset.stationery import stationery
from typeset.writer import (
    MONO,
    SANS,
    SERIF,
    Writer,
    array,
    at,
    bold,
    call,
    grey,
    joined,
    labelled,
    on_fill,
    pt,
    quoted,
)

RULES = {"totals": 8, "heading": 4, "none": 2.5, "full": 2.5, "rows": 1.2, "grid": 0.8}


@dataclass(frozen=True)
class HouseStyle:
    """What all tables of one company's accounts have in common."""

    rules: str  # a key of RULES
    stroke: str
    padding: float  # above and below each row, in ems
    digits: int
    separator: str  # of thousands
    currency: str
    heading_lines: int
    is_bold: bool
    stripe: int | None
    highlight: int | None  # the fill of the current year's column
    heading_fill: int | None
    has_leaders: bool
    column_slack: float  # ems

    @classmethod
    def draw(cls, w: Writer) -> "HouseStyle":
        return cls(
            rules=w.pick(RULES),
            stroke=f"{pt(w.choice([0.3, 0.5, 0.5, 0.8]))} + {grey(w.choice([0, 0, 0, 90, 150]))}",
            padding=w.choice([0.18, 0.22, 0.26, 0.3, 0.36, 0.45, 0.6]),
            digits=w.choice([3, 4, 5, 6, 7, 9, 12]),
            separator=w.choice([",", ",", ".", "\xa0"]),
            currency=w.choice(["", "", "", "$"]),
            heading_lines=w.choice([1, 2, 2, 3]),
            is_bold=w.chance(0.75),
            stripe=w.tint() if w.chance(0.1) else None,
            highlight=w.tint() if w.chance(0.1) else None,
            heading_fill=w.accent() if w.chance(0.07) else None,
            has_leaders=w.chance(0.1),
            column_slack=w.uniform(1.2, 4.5),
        )

    @property
    def column_width(self) -> float:
        """In ems."""
        return max(4.5, 0.66 * self.digits + self.column_slack + 1)


def accounts(
    w: Writer, real_tables: list[tuple[str, int, int]] | None = None, is_headed: bool = False
) -> list[str]:
    """`real_tables` are pictures, with their sizes, that take the place of typeset tables.

    With `is_headed`, the pages are printed on a company's stationery.
    """
    w.chinese, w.size = not real_tables and w.chance(0.1), w.uniform(7.5, 11)
    width, height = w.choice(documents.PAPERS[:4])
    if not real_tables and w.chance(0.07):
        width, height = height, width
    margin, top, bottom = w.uniform(40, 90), w.uniform(70, 150), w.uniform(50, 110)
    font = w.choice(w.pick({tuple(SERIF[3:]): 5, tuple(SANS): 4.3, tuple(MONO): 0.7}))
    across, style = width - 2 * margin, HouseStyle.draw(w)
    parts = documents.page_setup(
        w,
        width,
        height,
        font,
        margin=f"(x: {pt(margin)}, top: {pt(top)}, bottom: {pt(bottom)})",
        **(
            {"background": stationery(w, width, height, top, bottom)}
            if is_headed
            else {"header": _letterhead(w), "footer": _footer(w)}
        ),
    )
    parts.append(call("set par", justify=str(w.chance(0.5)).lower(), leading="0.5em"))
    gap = w.uniform(0.7, 2.4)
    parts.append(call("set block", spacing=f"{gap:.2f}em"))
    if real_tables:
        for number, (name, pixels, _) in enumerate(real_tables):
            size = min(across, pixels * w.uniform(0.7, 1.0))
            picture = labelled(call("image", quoted(name), width=pt(size)))
            parts += [*_introduction(w, number + 1, across), call("align", "right", picture)]
        return parts
    most_rows = int((height - top - bottom) / w.size / (0.75 + 2 * style.padding) * 0.72) - 6
    for _ in range(2):
        parts.append("pagebreak(weak: true)")
        if w.chance(0.3):
            title = [bold(w.title(2, 6, upper=w.chance(0.6))), w.words(3, 8)]
            parts.append(call("align", w.choice(["left", "center"]), _stacked(title)))
            parts.append(statement(w, style, across, w.randint(6, max(7, most_rows))))
            parts += [call("par", w.sentences(1, 2))] * w.chance(0.4)
            parts += [_signatures(w, across)] * w.chance(0.45)
            continue
        indent, first = w.choice([0, 0, w.uniform(15, 35)]), w.randint(1, 25)
        for number in range(first, first + w.randint(1, 5)):
            rows = min(most_rows, w.choice([1, 2, 2, 3]) + int(w.expovariate(1 / 4)))
            table = statement(w, style, across - indent, max(1, rows))
            parts += [*_introduction(w, number, across), call("pad", table, left=pt(indent))]
            if w.chance(0.08):
                other = w.choice([prose.listing, prose.people, prose.contents, prose.paragraph])
                parts.append(call("block", other(w, across), width="100%"))
    return parts


def statement(w: Writer, style: HouseStyle, width: float, rows: int) -> str:
    """One table of labels and amounts, with sections and totals if it is long enough."""
    ems, column = width / w.size, style.column_width
    amounts = max(1, min(w.pick({1: 1.2, 2: 8, 3: 1.5, 4: 2.5, 6: 1}), int((ems - 11) / column)))
    spare = ems - amounts * column
    references = w.choice([0, 0, 1, 2]) * (spare > 24 and rows > 5)
    spare -= 3.5 * references
    longest = max(2, int(spare / 3.6 * w.choice([0.35, 0.5, 0.7, 1, 1.2])))
    table = _Statement(w, style, references, amounts)
    if rows < 3 or w.chance(0.92):
        table.add_heading()
    while rows > 0:
        count = rows if rows < 6 else w.randint(1, min(rows, 10))
        has_sections = count < rows or table.sections > 0 or w.chance(0.15)
        table.add_section(count, longest, has_sections)
        rows -= count + 2 * has_sections
    if table.sections > 1 and w.chance(0.7):
        table.add_total(is_last=True)
    drawn = call(
        "table",
        *table.cells,
        columns=array(["1fr", *["3.5em"] * references, *[f"{column:.1f}em"] * amounts]),
        column_gutter=f"{w.choice([0, 0.5, 1])}em" if table.has_gutters else None,
        align=array(["left + bottom", *["center + bottom"] * references, *["right + bottom"] * amounts]),
        inset=f"(x: 0.15em, y: {style.padding}em)",
        stroke={"grid": style.stroke, "rows": f"(bottom: {style.stroke})"}.get(style.rules, "none"),
    )  # fmt: skip
    share = 1 if w.chance(0.85) or spare < 24 else w.uniform(0.8, 1)
    return labelled(joined("set par(justify: false)", drawn), pt(width * share))


class _Statement:
    def __init__(self, w: Writer, style: HouseStyle, references: int, amounts: int) -> None:
        self.w, self.style, self.references, self.amounts = w, style, references, amounts
        self.cells: list[str] = []
        self.sections = self.rows = 0
        self.has_gutters = style.rules in ("totals", "heading") and not style.stripe
        self.has_gutters &= not style.heading_fill
        # Some accounts keep items in one column of each year, and their sums in the next.
        self.is_staggered = amounts == 4 and w.chance(0.3)

    def add_heading(self) -> None:
        w, style = self.w, self.style
        unit, year = (
            quoted(w.choice(["£", "€'000", "USD", "$m", "kr", "RMB"])),
            w.randint(1995, 2030),
        )
        as_dates = self.amounts <= 2 or w.chance(0.5)
        names = [
            _stacked(
                [
                    *(w.title(1, 1) for _ in range(style.heading_lines - 2)),
                    quoted(f"{'31/12/' * (style.digits > 5)}{year - n}")
                    if as_dates
                    else w.title(1, 1),
                    *[unit] * (style.heading_lines > 1),
                ]
            )
            for n in range(self.amounts)
        ]
        if self.amounts in (4, 6) and w.chance(0.6):
            self.cells.append(call("table.cell", '""', colspan=1 + self.references))
            for _ in range(2):
                group = bold(w.title(1, 2), style.is_bold)
                self.cells.append(
                    call("table.cell", group, colspan=self.amounts // 2, align="center")
                )
        label = w.title(1, 3) if w.chance(0.25) else '""'
        references = [quoted(w.choice(["Note", "Code", "Ref"])) for _ in range(self.references)]
        rule = f"(bottom: {style.stroke})" if style.rules in ("heading", "full") else None
        self._add([label, *references, *names], style.is_bold, rule, style.heading_fill)
        if w.chance(0.4):
            self._add_space()

    def add_section(self, count: int, longest: int, is_titled: bool) -> None:
        w = self.w
        if self.sections:
            self._add_space()
        if is_titled:
            title = bold(w.title(1, min(4, longest), upper=w.chance(0.2)), self.style.is_bold)
            self.cells.append(call("table.cell", title, colspan=1 + self.references + self.amounts))
        indent = "h(1em)" if is_titled and w.chance(0.4) else ""
        leader = 'box(width: 1fr, repeat(". "))' if self.style.has_leaders else ""
        for row in range(count):
            label = joined(indent, w.words(1, longest), leader)
            notes = [quoted(str(w.randint(1, 60)) * w.chance(0.5)) for _ in range(self.references)]
            self._add([label, *notes, *self._amounts(0, has_currency=row == 0)])
        self.sections += 1
        if w.chance(0.8 if count > 1 else 0.4):
            self.add_total(is_last=not is_titled)

    def add_total(self, is_last: bool) -> None:
        w, style = self.w, self.style
        if w.chance(0.4):
            self._add_space()
        label = w.words(1, 3) if w.chance(0.7) else '""'
        below = f", bottom: {w.choice([style.stroke, '1.4pt'])}" if is_last or w.chance(0.4) else ""
        rule = None if style.rules == "none" else f"(top: {style.stroke}{below})"
        self._add([label, *['""'] * self.references, *self._amounts(1, True)], style.is_bold, rule)

    def _amounts(self, parity: int, has_currency: bool) -> list[str]:
        w, style, cells = self.w, self.style, []
        for column in range(self.amounts):
            text = f"{int(10 ** w.uniform(max(1, style.digits - 3), style.digits)):,}"
            text = w.pick({text: 10, f"({text})": 2, "-": 1.5}).replace(",", style.separator)
            if self.is_staggered and column % 2 != parity:
                cells.append('""')
            elif has_currency and style.currency:
                cells.append(joined(quoted(style.currency), "h(1fr)", quoted(text)))
            else:
                cells.append(quoted(text))
        return cells

    def _add_space(self) -> None:
        if self.style.rules not in ("grid", "rows"):
            space = f"v({self.w.uniform(0.1, 1.1):.2f}em)"
            self.cells.append(call("table.cell", space, colspan=1 + self.references + self.amounts))

    def _add(
        self,
        row: list[str],
        is_bold: bool = False,
        rule: str | None = None,
        fill: int | None = None,
    ) -> None:
        style, first_amount = self.style, 1 + self.references
        self.rows += 1
        for column, body in enumerate(row):
            shade = fill or (style.stripe if self.rows % 2 else None)
            shade = shade or (style.highlight if column == first_amount else None)
            body = bold(body, is_bold)
            self.cells.append(
                call(
                    "table.cell",
                    on_fill(body, shade) if shade else body,
                    fill=shade and grey(shade),
                    stroke=rule if column >= first_amount or style.rules == "full" else None,
                )
            )


def _stacked(parts: list[str]) -> str:
    return joined(*[each for part in parts for each in (part, "linebreak()")][:-1])


def _introduction(w: Writer, number: int, width: float) -> list[str]:
    """What stands between two tables, which is often a single line."""
    title = joined(quoted(f"{number}."), f"h({w.uniform(0.5, 2.5):.1f}em)", w.words(1, 6))
    heading = call("block", bold(title, w.chance(0.85)), sticky="true")
    text = w.pick({prose.paragraph(w, width): 1, call("par", w.words(6, 18)): 1.5})
    return w.choice([[heading]] * 3 + [[heading, text]] * 2 + [[text]])


def _letterhead(w: Writer) -> str:
    name = call("text", bold(w.title(1, 3, upper=w.chance(0.6))), size=f"{w.uniform(1, 2):.1f}em")
    left = _stacked([name, *(bold(w.words(3, 8), w.chance(0.5)) for _ in range(w.randint(0, 2)))])
    if w.chance(0.3):
        mark = call(
            w.choice(["circle", "square"]), width=pt(w.uniform(12, 30)), fill=grey(w.accent())
        )
        left = call("grid", mark, left, columns=2, gutter="6pt")
    right = _stacked([w.words(1, 4) for _ in range(w.randint(1, 3))]) if w.chance(0.4) else '""'
    return call(
        "grid",
        left,
        call("text", right, size="0.8em"),
        columns="(1fr, auto)",
        align=f"({w.choice(['left', 'left', 'center'])}, right)",
        inset="(bottom: 0.5em)",
        stroke=f"(bottom: {w.stroke()})" if w.chance(0.4) else None,
    )


def _footer(w: Writer) -> str:
    text = (
        _stacked([w.words(3, 11) for _ in range(w.choice([1, 1, 2, 3]))]) if w.chance(0.6) else '""'
    )
    line = call("grid", text, "context counter(page).display()", columns="(1fr, auto)")
    rule = f"(top: {w.stroke()})" if w.chance(0.3) else None
    return call("block", call("text", line, size="0.8em"), stroke=rule, inset="(top: 0.4em)")


def _signatures(w: Writer, width: float) -> str:
    """Names and signatures stand in columns, and are no table."""
    count, parts = w.randint(1, 3), []
    for left in (index * width / count for index in range(count)):
        points = (f"({pt(w.uniform(0, 90))}, {pt(w.uniform(0, 35))})" for _ in range(9))
        strokes = [call("curve.cubic", *(next(points) for _ in range(3))) for _ in range(3)]
        parts += [at(left, 0, w.title(1, 2)), at(left, 12, call("curve", *strokes, stroke="0.6pt"))]
        parts.append(at(left, 52, _stacked([bold(w.title(2, 3)), w.words(1, 3)])))
    if w.chance(0.4):
        stamp = call("circle", call("circle", radius="28pt"), radius="40pt", stroke="1.2pt + gray")
        parts.append(at(w.uniform(0, width - 90), 0, stamp))
    return call("block", joined(*parts), width="100%", height="80pt", above="2.5em")
