"""Invoices, statements and receipts. The totals under line items belong to their table.

Facts in two columns are tables too. Addresses and a form's boxes are not.
"""

from typeset import prose
from typeset.documents import page_setup
from typeset.writer import (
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
    lines,
    on_fill,
    pt,
    quoted,
)

HEADINGS = {
    "line": ["#", "No.", "Pos", "S.No", "Item"],
    "date": ["Date", "Posted", "Service date"],
    "code": ["SKU", "Code", "Part No.", "HSN/SAC", "Reference"],
    "item": ["Description", "Item", "Particulars", "Product", "Description of Goods", "Service"],
    "count": ["Qty", "Quantity", "Hours", "Units"],
    "percent": ["Tax", "VAT %", "Disc.", "Rate"],
    "price": ["Price", "Unit price", "Rate", "Unit cost", "Debit", "Net"],
    "sum": ["Amount", "Total", "Line total", "Balance"],
}
TOTALS = ["Subtotal", "Discount", "Tax rate", "Sales tax", "Shipping & handling", "VAT 20%", "Paid"]
FACTS = [
    "Invoice No.",
    "Date",
    "Due date",
    "Customer ID",
    "P.O. number",
    "Terms",
    "Ship via",
    "Account",
]
LOOKS = {"grid": 5, "columns": 4, "rows": 6, "head": 5, "bare": 4, "striped": 2.5, "frame": 1}


class Invoice:
    def __init__(self, w: Writer) -> None:
        self.w, self.rule, self.fill = w, w.stroke(), w.accent()
        self.upper, self.sign = w.chance(0.45), w.choice(["$", "$", "", "", "€ ", "£", "Rs. "])

    def name(self, text: str) -> str:
        return quoted(text.upper() if self.upper else text)

    def amount(self) -> str:
        return quoted(self.sign + self.w.number("price", 4))

    def filled(self, body: str, fill: int | None, **options: object) -> str:
        shade = {} if fill is None else {"fill": grey(fill)}
        return call("grid.cell", body if fill is None else on_fill(body, fill), **shade, **options)

    def address(self, look: str = "plain") -> str:
        w = self.w
        head = bold(self.name(w.choice(["Bill to", "Ship to:", "From", "Customer", "Vendor"])))
        body = lines(w.title(1, 3) for _ in range(w.randint(2, 6)))
        if look == "plain":
            return lines([head, body])
        head = self.filled(head, None if look == "ruled" else self.fill)
        rule = {"boxed": self.rule, "ruled": f"(x, y) => if y == 0 {{ (bottom: {self.rule}) }}"}
        return call("grid", head, body, columns="1fr", inset="0.4em", stroke=rule.get(look))

    def facts(self, is_ruled: bool) -> str:
        """Three or more, in two columns, are a table. Fewer, or as running lines, are not."""
        w, names = self.w, self.w.sample(FACTS, self.w.choice([2, 3, 3, 3, 4, 4, 4, 5, 6, 7]))
        values = [quoted(w.number(w.choice(["date", "code", "price"]), 5)) for _ in names]
        is_bold, colon = w.chance(0.6), w.choice(["", ":"])
        if not is_ruled and w.chance(0.2):
            pairs = zip(names, values, strict=True)
            return lines(joined(bold(self.name(f"{n}: "), is_bold), v) for n, v in pairs)
        side = w.choice([None, self.fill, w.tint()]) if is_ruled else None
        last, cells = w.choice([None, None, w.tint()]), []
        for name, value in zip(names, values, strict=True):
            shade = last if name == names[-1] else None
            cells += [
                self.filled(bold(self.name(name + colon), is_bold), side or shade),
                self.filled(value, shade),
            ]
        rule = w.choice([self.rule, self.rule, f"(bottom: {self.rule})"]) if is_ruled else None
        align = w.choice(["left", "right", "(left, right)", "(left, right)", "(right, left)"])
        inset = f"(x: {w.uniform(0.7, 0.9 if is_ruled else 2.2):.1f}em, y: {w.uniform(0.22, 0.75):.2f}em)"
        drawn = call("grid", *cells, columns=2, inset=inset, stroke=rule, align=align)
        return labelled(drawn) if is_ruled or len(names) > 2 else drawn

    def strip(self) -> str:
        """Facts in a row, under their names."""
        w = self.w
        facts, is_table = w.sample(FACTS, w.randint(3, 6)), w.chance(0.6)
        fill = w.choice([None, self.fill, self.fill]) if is_table else None
        cells = [self.filled(bold(self.name(fact)), fill) for fact in facts]
        cells += [
            quoted(w.number(w.choice(["date", "code"]), 4) * w.chance(0.85) + " ") for _ in facts
        ]
        drawn = call(
            "grid",
            *cells,
            columns=array(["1fr"] * len(facts)),
            inset="0.45em",
            stroke=self.rule if is_table else None,
            align=w.choice(["left", "center"]),
        )
        return labelled(drawn, "100%") if is_table else drawn

    def logo(self) -> str:
        w = self.w
        side = w.uniform(22, 60)
        shape = w.choice(
            [
                call("circle", radius=pt(side / 2), fill=grey(self.fill)),
                '""',
                call(
                    "rect",
                    width=pt(side * w.uniform(1, 2.5)),
                    height=pt(side),
                    fill=grey(w.accent()),
                ),
            ]
        )
        name = call("text", bold(w.title(1, 2, self.upper)), size=f"{w.uniform(1.2, 2.2):.1f}em")
        small = [w.words(2, 4) for _ in range(w.randint(0, 4))]
        return lines([call("box", shape), name, *small])

    def opening(self) -> list[str]:
        w = self.w
        word = self.name(
            w.choice(["Invoice", "Tax Invoice", "Purchase Order", "Statement", "Quote"])
        )
        title = call("text", bold(word, w.chance(0.7)), size=f"{w.uniform(1.5, 3.6):.1f}em")
        has_facts = w.chance(0.5)
        right = call(
            "grid", title, *[self.facts(w.chance(0.3))] * has_facts, row_gutter="1em", align="right"
        )
        pair = [self.logo(), right][:: w.choice([1, 1, 1, -1])]
        top = call("grid", *pair, columns="(1fr, auto)")
        if w.chance(0.15) and not has_facts:
            top = call(
                "block", on_fill(top, self.fill), fill=grey(self.fill), inset="1.2em", width="100%"
            )
        look = w.pick({"plain": 6, "bar": 2, "boxed": 1.5, "ruled": 1})
        blocks = [self.address(look) for _ in range(w.randint(1, 2))]
        widths = ["1fr"] * len(blocks)
        if not has_facts and w.chance(0.8):
            blocks, widths = [*blocks, self.facts(w.chance(0.25))], [*widths, "auto"]
        elif len(blocks) < 2:
            widths.append("1fr")
        parts = [top, *[call("line", length="100%", stroke=self.rule)] * w.chance(0.25)]
        parts.append(call("grid", *blocks, columns=array(widths), column_gutter="2em"))
        return parts + [self.strip()] * w.chance(0.25) + [bold(w.title(1, 5))] * w.chance(0.2)

    def form_boxes(self) -> str:
        """Addresses and facts, each in a box of its own, as accounting programs print them."""
        w, rows = self.w, self.w.randint(2, 6)
        facts = [lines([self.name(w.choice(FACTS)), bold(w.words(0, 2))]) for _ in range(2 * rows)]
        cells = [
            call(
                "grid.cell", lines([self.address(), self.address()][: 1 + (rows > 3)]), rowspan=rows
            ),
            *facts,
        ]
        return call("grid", *cells, columns="(2fr, 1fr, 1fr)", stroke=self.rule, inset="0.3em")

    def items(self, ems: float, room: float, look: str, count: int = 0) -> str:
        w = self.w
        kinds = [
            kind
            for kind, share in (("line", 0.35), ("date", 0.15), ("code", 0.25))
            if w.chance(share)
        ]
        kinds += [
            "item",
            *(
                kind
                for kind, share in (
                    ("count", 0.85),
                    ("price", 0.85),
                    ("percent", 0.25),
                    ("price", 0.2),
                    ("percent", 0.08),
                    ("price", 0.08),
                )
                if w.chance(share)
            ),
        ]
        kinds = [*kinds[: max(2, int(ems / 6.5) - 1)], "sum"]
        kinds = kinds if "item" in kinds else ["item", *kinds[1:]]
        kinds = ["item", "sum"] if w.chance(0.08) else kinds
        if w.chance(0.15) and "count" in kinds:
            kinds = ["count", *(kind for kind in kinds if kind not in ("count", "line"))]
        shares = [
            {"item": w.uniform(2.2, 4.5), "line": 0.5, "count": 0.8}.get(kind, 1.1)
            for kind in kinds
        ]
        padding = (
            w.choice([0.25, 0.35, 0.5, 0.6, 0.8, 1.1, 1.5])
            * (0.6 if look in ("grid", "columns") else 1)
            + 0.1
        )
        most = max(1, int(room / w.size / (1.3 + 2 * padding)) - 5)
        count = min(most, count or w.choice([1, 1, 2, 2, 3, 3, 4, 5, 6, 8, 12, 20]))
        head = (
            self.fill
            if w.chance({"bare": 0, "head": 0.6, "striped": 0.9}.get(look, 0.55))
            else None
        )
        has_head = look in ("grid", "columns", "head") or count < 3 or w.chance(0.9)
        is_bold, details, stripe = w.chance(0.8), w.choice([0, 0, 0.5, 1]), w.tint(8, 28)
        cells = [
            self.filled(bold(self.name(w.choice(HEADINGS[kind])), is_bold), head) for kind in kinds
        ] * has_head
        empty = (
            min(most - count, w.choice([0, 0, 3, 8, 14]))
            if look in ("grid", "rows", "striped")
            else 0
        )
        for row in range(count + empty):
            fill = stripe if look == "striped" and row % 2 == (count > 1) else None
            cells += [
                self.filled(self._entry(kind, row, details) if row < count else 'hide("0")', fill)
                for kind in kinds
            ]
        rows = has_head + count + empty
        if look in ("columns", "frame") and w.chance(0.8):
            cells += [
                f"v({pt(w.uniform(0, max(0, room * 0.7 - 3 * count * w.size)))})",
                *['""'] * (len(kinds) - 1),
            ]
            rows += 1
        rule, last = self.rule, rows - 1
        under_head = f"y == 0 and {str(has_head and (head is None or w.chance(0.3))).lower()}"
        stroke = {
            "grid": rule,
            "columns": f"(x, y) => (x: {rule}, top: if y <= 1 {{ {rule} }}, bottom: if y == {last} {{ {rule} }})",
            "frame": f"(x, y) => (left: if x == 0 {{ {rule} }}, right: if x == {len(kinds) - 1} {{ {rule} }}, top: if y <= 1 {{ {rule} }}, bottom: if y == {last} {{ {rule} }})",
            "rows": f"(bottom: {rule})",
            "head": f"(x, y) => (top: if y == 0 and {str(w.chance(0.4)).lower()} {{ {rule} }}, bottom: if ({under_head}) or (y == {last} and {str(w.chance(0.6)).lower()}) {{ {rule} }})",
        }.get(look)
        numbers = w.choice(["right", "right", "right", "center", "left"])
        inset = f"(x: 0.5em, y: {padding:.2f}em)"
        drawn = call(
            "grid",
            *cells,
            columns=array(f"{s:.2f}fr" for s in shares),
            inset=inset,
            stroke=stroke,
            align=array(
                "left" if kind in ("item", "code", "date", "line") else numbers for kind in kinds
            ),
        )
        totals = [self._totals(look, shares, padding)] * w.chance(0.88)
        gap = 0 if look in ("grid", "columns") and w.chance(0.7) else w.choice([0, 0.3, 1, 2, 3])
        if look not in ("grid", "columns", "frame") and count < 6 and w.chance(0.2):
            gap = round(w.uniform(3, max(4, 0.7 * room / w.size - 3 * rows)))
        return labelled(call("grid", drawn, *totals, columns="100%", row_gutter=f"{gap}em"), "100%")

    def _entry(self, kind: str, row: int, details: float) -> str:
        w = self.w
        if kind == "item":
            name = w.words(1, 5)
            more = call("text", w.words(2, 12), size="0.85em", fill=grey(110))
            return (
                joined(bold(name, details == 1), "linebreak()", more) if w.chance(details) else name
            )
        if kind in ("price", "sum"):
            return self.amount()
        return quoted(
            str(row + 1) if kind == "line" else w.number(kind, 1 if kind == "count" else 4)
        )

    def _totals(self, look: str, shares: list[float], padding: float) -> str:
        w = self.w
        names = [
            *sorted(w.sample(TOTALS, w.choice([0, 1, 2, 2, 3, 4, 5])), key=TOTALS.index),
            w.choice(["Total", "Balance due", "Grand total"]),
        ]
        last, fill, cells = len(names) - 1, w.choice([None, None, self.fill, w.tint()]), []
        for row, name in enumerate(names):
            shade = fill if row == last else None
            cells += [
                self.filled(bold(part, row == last), shade)
                for part in (self.name(name), self.amount())
            ]
        boxed = [self.rule, f"(x, y) => if x == 1 {{ {self.rule} }}"]
        open_ = [
            None,
            None,
            f"(bottom: {self.rule})",
            f"(x, y) => if y == {last} {{ (y: {self.rule}) }}",
        ]
        stroke = w.choice(boxed * 3 + [None] if look in ("grid", "columns") else open_)
        value = shares[-1] / sum(shares)
        label = 1 - value if w.chance(0.18) else min(1 - value, w.uniform(0.18, 0.36))
        drawn = call(
            "grid",
            *cells,
            columns=f"({label:.3f}fr, {value:.3f}fr)",
            stroke=stroke,
            inset=f"(x: 0.5em, y: {min(padding, w.uniform(0.3, 0.9)):.2f}em)",
            align=f"({w.choice(['left', 'right'])}, right)",
        )
        rest = 1 - label - value
        if rest > 0.35 and last > 1 and w.chance(0.15):
            note = call("pad", self.address("boxed"), top="1em", right="2em")
            return call("grid", note, drawn, columns=f"({rest:.3f}fr, {1 - rest:.3f}fr)")
        note = (
            call("pad", lines([bold(w.title()), w.words(2, 9)]), top="0.8em", right="2em")
            if rest > 0.35 and last > 1 and w.chance(0.35)
            else '""'
        )
        return call("grid", note, drawn, columns=f"({rest:.3f}fr, {1 - rest:.3f}fr)")

    def closing(self, width: float) -> list[str]:
        w = self.w
        choices = [
            lambda: lines([bold(self.name("Terms & conditions")), w.sentences(1, 3)]),
            lambda: call("align", "center", bold(w.words(3, 7))),
            lambda: prose.people(w, width),
            lambda: prose.call_out(w, width),
            lambda: prose.questions(w, width / 2),
            lambda: self.facts(False),
            lambda: call("grid", bold(w.title(2, 2)), self.facts(False), row_gutter="0.5em"),
            lambda: call("text", w.sentences(3, 8), size="0.7em"),
        ]
        return [make() for make in w.sample(choices, w.choice([0, 1, 1, 2, 2, 3]))]


def invoice(w: Writer) -> list[str]:
    if w.chance(0.07):
        return _receipt(w)
    w.size, w.paper = (
        w.uniform(7, 13.5),
        w.pick({255: 10, w.randint(232, 252): 2, w.randint(20, 60): 0.2}),
    )
    width, height = w.pick(
        {(595, 842): 5, (612, 792): 5, (792, 612): 1, (612, 560): 2, (440, 780): 0.5}
    )
    bill, margin = Invoice(w), w.uniform(12, 65)
    left = margin + width * 0.24 * (width > 500 and w.chance(0.08))
    ground = [
        call(
            "place",
            side,
            call(
                "rect", width="100%", height=pt(w.uniform(4, 12 + margin / 3)), fill=grey(bill.fill)
            ),
        )
        for side in ("top", "bottom")
        if w.chance(0.15)
    ]
    if left > margin:
        ground.append(
            call(
                "place",
                "top + left",
                call("align", "left", lines([bill.address(), bill.address()])),
                dx=pt(margin / 2),
                dy="30%",
            )
        )
    if w.chance(0.15):
        ground.append(
            call("rect", width=pt(width - margin), height=pt(height - margin), stroke=bill.rule)
        )
    footer = (
        call("text", prose.people(w, width), size="0.6em")
        if margin > 45 and w.chance(0.4)
        else None
    )
    parts = page_setup(
        w,
        width,
        height,
        w.choice(SANS * 4 + SERIF + MONO),
        footer=footer,
        background=joined(*ground) if ground else None,
        margin=f"(left: {pt(left)}, right: {pt(margin)}, y: {pt(margin + 10)})",
    )
    across, room = width - left - margin, height - 2 * margin - 26 * w.size
    if w.chance(0.17):  # every part framed, and touching the next
        closing = call(
            "grid",
            w.sentences(1, 2),
            lines([w.title(2, 4), '""', w.title()]),
            columns="(3fr, 2fr)",
            stroke=bill.rule,
            inset="0.5em",
        )
        stack = [
            call(
                "block",
                call("align", "center", bill.logo()),
                stroke=bill.rule,
                width="100%",
                inset="0.5em",
            )
        ] * w.chance(0.5)
        stack += [
            bill.form_boxes(),
            bill.items(
                across / w.size, room - 6 * w.size, w.choice(["columns", "columns", "grid"])
            ),
        ]
        stack += [
            call(
                "block",
                lines([w.words(2, 4), bold(w.words(5, 9))]),
                stroke=bill.rule,
                width="100%",
                inset="0.4em",
            )
        ] * w.chance(0.6)
        if w.chance(0.5):  # the tax, summed up
            stack += [
                call("pad", w.words(3, 8), y="0.6em"),
                bill.items(across / w.size, 0, "grid", 1),
            ]
        return [
            *parts,
            call("align", "center", bold(bill.name("Tax invoice"))),
            call("grid", *stack, closing, columns="100%"),
        ]
    look, body = w.pick(LOOKS), bill.opening()
    if w.chance(0.1):
        body += [
            bill.items(across / w.size, room / 2, look),
            bold(w.title()),
            bill.items(across / w.size, room / 2, look),
        ]
    else:
        body.append(bill.items(across / w.size, room, look, 40 * w.chance(0.06)))
    blocks = (
        call("block", part, width="100%", below=pt(w.size * w.uniform(1, 3.5)))
        for part in body + bill.closing(across)
    )
    return [*parts, *blocks]


def _receipt(w: Writer) -> list[str]:
    w.size, count = w.uniform(7.5, 10), w.choice([2, 3, 5, 8, 14, 25])
    width, rule = (
        w.uniform(200, 290),
        call("line", length="100%", stroke='(dash: "dashed", thickness: 0.6pt)'),
    )
    parts = page_setup(
        w,
        width,
        1.4 * w.size * (count + 26),
        w.choice(MONO * 3 + SANS),
        margin=pt(w.uniform(6, 20)),
        foreground=None,
    )
    columns, bill = w.choice([2, 3, 3, 4]), Invoice(w)
    cells = [
        bold(bill.name(name)) for name in ["Item", "Qty", "Price"][: columns - 1] + ["Total"]
    ] * w.chance(0.6)
    for _ in range(count):
        cells += [
            w.title(1, 2, bill.upper),
            *(
                quoted(w.number(k, 1 + (k == "price")))
                for k in ["count", "price"][: columns - 2] + ["price"]
            ),
        ]
    cells += [call("grid.cell", rule, colspan=columns)] * w.chance(0.7)
    for name in [*w.sample(TOTALS, w.randint(0, 2)), "Total"]:
        cells += [
            call("grid.cell", bold(bill.name(name), name == "Total"), colspan=columns - 1),
            bill.amount(),
        ]
    items = call(
        "grid",
        *cells,
        columns=array(["1fr"] + ["auto"] * (columns - 1)),
        column_gutter="1.5em",
        row_gutter="0.6em",
        align=array(["left"] + ["right"] * (columns - 1)),
    )
    head, foot = (
        call("align", "center", lines(w.title(1, 3, bill.upper) for _ in range(w.randint(2, 5))))
        for _ in range(2)
    )
    return [
        *parts,
        head,
        *[rule] * w.chance(0.6),
        labelled(items, "100%"),
        *[rule] * w.chance(0.6),
        foot,
    ]
