"""The parts of an invoice. The totals under line items belong to their table.

Facts in two columns are tables too. Addresses and a form's boxes are not.
"""

from typeset import prose
from typeset.writer import (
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
            return lines([head, body][w.chance(0.25) :])
        head = self.filled(head, None if look == "ruled" else self.fill)
        rule = {"boxed": self.rule, "ruled": f"(x, y) => if y == 0 {{ (bottom: {self.rule}) }}"}
        return call("grid", head, body, columns="1fr", inset="0.4em", stroke=rule.get(look))

    def contacts(self) -> str:
        """Addresses so close that their lines look like rows."""
        w, count = self.w, self.w.choice([2, 2, 3, 4])
        blocks = (lines(w.title(1, 2) for _ in range(w.randint(2, 4))) for _ in range(count))
        drawn = call("grid", *blocks, columns=count, column_gutter=f"{w.uniform(1, 5):.1f}em")
        return call("text", drawn, size=f"{w.uniform(0.7, 1):.2f}em")

    def facts(self, is_ruled: bool) -> str:
        """Three or more, in two columns, are a table. Fewer, or as running lines, are not."""
        w, names = self.w, self.w.sample(FACTS, self.w.choice([2, 3, 3, 3, 4, 4, 4, 5, 6, 7]))
        values = [quoted(w.number(w.choice(["date", "code", "price"]), 5)) for _ in names]
        is_bold, colon = w.chance(0.6), w.choice(["", ":"])
        if not is_ruled and w.chance(0.2):
            pairs = zip(names, values, strict=True)
            return lines(joined(bold(self.name(f"{n}: "), is_bold), v) for n, v in pairs)
        side = w.choice([None, self.fill, w.tint()]) if is_ruled else None
        stressed, cells = w.choice([names[0], names[-1], names[-1]]), []
        stress, faint = w.choice([None, None, None, w.tint(), self.fill]), w.chance(0.2)
        for name, value in zip(names, values, strict=True):
            shade, label = stress if name == stressed else None, self.name(name + colon)
            label = call("text", label, fill=grey(140)) if faint else bold(label, is_bold)
            cells += [self.filled(label, side or shade), self.filled(value, shade)]
        rules = [
            self.rule,
            self.rule,
            f"(bottom: {self.rule})",
            f"(x, y) => if x == 1 {{ {self.rule} }}",
        ]
        rule = w.choice(rules) if is_ruled else None
        align = w.choice(["left", "right", "(left, right)", "(left, right)", "(right, left)"])
        inset = f"(x: {w.uniform(0.7, 0.9 if is_ruled else 2.2):.1f}em, y: {w.uniform(0.22, 0.75):.2f}em)"
        if w.chance(0.15):
            inset = f"(x: {w.uniform(1.5, 3.5):.1f}em, y: {w.uniform(0.5, 1.2):.2f}em)"
        drawn = call("grid", *cells, columns=2, inset=inset, stroke=rule, align=align)
        return labelled(drawn) if is_ruled or len(names) > 2 else drawn

    def details(self) -> str:
        """Under a heading, names and their values with nothing but space between them."""
        w, cells = self.w, []
        is_bold, colon, kinds = w.chance(0.5), w.choice(["", ":"]), ["date", "code", "price"]
        for name in w.sample(FACTS, w.randint(4, 8)):
            value = w.choice([w.title(1, 3), quoted(w.number(w.choice(kinds), 5))])
            cells += [bold(self.name(name + colon), is_bold), value]
        gaps = {
            "column_gutter": f"{w.uniform(1.5, 9):.1f}em",
            "row_gutter": f"{w.uniform(0.6, 1.8):.1f}em",
        }
        drawn = labelled(call("grid", *cells, columns=2, **gaps))
        return call("grid", *[bold(w.title(1, 2))] * w.chance(0.6), drawn, row_gutter="1.2em")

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
        if w.chance(0.2):
            parts.insert(w.choice([1, len(parts)]), self.contacts())
        if w.chance(0.15):
            parts.append(self.details())
        if w.chance(0.06):
            parts.insert(
                w.randint(0, 1),
                call("box", w.picture("charts", 560, 90), width="100%", clip="true"),
            )
        return parts + [self.strip()] * w.chance(0.25) + [bold(w.title(1, 5))] * w.chance(0.2)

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
        has_sum_row = w.chance(0.25)
        if has_sum_row:
            sums = {"item": self.name("Total"), "sum": self.amount(), "price": self.amount()}
            shade = w.choice([None, None, head, stripe])
            cells += [self.filled(bold(sums.get(kind, '""')), shade) for kind in kinds]
            rows += 1
        rule, last = self.rule, rows - 1
        across = f"y <= 1 or y == {last if has_sum_row else 0}"
        under_head = f"y == 0 and {str(has_head and (head is None or w.chance(0.3))).lower()}"
        stroke = {
            "grid": rule,
            "columns": f"(x, y) => (x: {rule}, top: if {across} {{ {rule} }}, bottom: if y == {last} {{ {rule} }})",
            "frame": f"(x, y) => (left: if x == 0 {{ {rule} }}, right: if x == {len(kinds) - 1} {{ {rule} }}, top: if {across} {{ {rule} }}, bottom: if y == {last} {{ {rule} }})",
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
        totals = [self._totals(look, shares, padding)] * w.chance(0.5 if has_sum_row else 0.88)
        gap = 0 if look in ("grid", "columns") and w.chance(0.7) else w.choice([0, 0.3, 1, 2, 3])
        if look not in ("grid", "columns", "frame") and count < 6 and w.chance(0.2):
            gap = round(w.uniform(3, max(4, 0.7 * room / w.size - 3 * rows)))
        return labelled(call("grid", drawn, *totals, columns="100%", row_gutter=f"{gap}em"), "100%")

    def _entry(self, kind: str, row: int, details: float) -> str:
        w = self.w
        if kind == "item":
            name = w.words(1, w.choice([2, 5, 5]))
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
        large = w.choice([None, None, None, "1.3em", "1.6em"])
        for row, name in enumerate(names):
            shade = fill if row == last else None
            cells += [
                self.filled(
                    call("text", bold(part, row == last), size=large if row == last else None),
                    shade,
                )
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
            self.contacts,
            lambda: call("grid", bold(w.title(2, 2)), self.facts(False), row_gutter="0.5em"),
            lambda: call("text", w.sentences(3, 8), size="0.7em"),
        ]
        return [make() for make in w.sample(choices, w.choice([0, 1, 1, 2, 2, 3]))]
