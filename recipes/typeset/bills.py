"""Invoices as whole pages: on a sheet, in a framed form, on a till roll and on a screen."""

from typeset import prose
from typeset.documents import page_setup
from typeset.invoices import FACTS, LOOKS, TOTALS, Invoice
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


def invoice(w: Writer) -> list[str]:
    return w.pick({sheet: 60, form: 20, receipt: 5, phone: 6, window: 9})(w)


def _spaced(w: Writer, parts: list[str]) -> list[str]:
    return [
        call("block", part, width="100%", below=pt(w.size * w.uniform(0.8, 3.5))) for part in parts
    ]


def _faint(w: Writer) -> list[str]:
    return [call("set text", fill=grey(w.randint(90, 165)))] * (w.paper > 128 and w.chance(0.25))


def _band(side: str, height: float, fill: int, body: str = '""') -> str:
    body = call("align", "horizon", on_fill(body, fill))
    drawn = call("rect", body, width="100%", height=pt(height), fill=grey(fill), inset="(x: 1.5em)")
    return call("place", side, drawn)


def _menu(w: Writer, count: int) -> str:
    return call("grid", *(w.title(1, 1) for _ in range(count)), columns=array(["1fr"] * count))


def _body(bill: Invoice, across: float, room: float, look: str) -> list[str]:
    w, ems = bill.w, across / bill.w.size
    if w.chance(0.1):
        return [bill.items(ems, room / 2, look), bold(w.title()), bill.items(ems, room / 2, look)]
    if w.chance(0.08):  # as in a letter
        sums = call("block", _amounts(bill, w.randint(3, 8)), width=f"{w.randint(60, 100)}%")
        return [w.sentences(1, 2), bold(w.title()), sums]
    if ems > 45 and w.chance(0.12):  # a column of facts beside the items
        pairs = [
            lines([bold(bill.name(name)), w.words(1, 2)])
            for name in w.sample(FACTS, w.randint(2, 5))
        ]
        due = [call("text", bill.amount(), size="1.7em")] * w.chance(0.5)
        side = call("grid", *due, *pairs, row_gutter="1.2em", align=w.choice(["left", "right"]))
        order = w.choice([1, -1])
        parts, widths = [bill.items(0.7 * ems, room, look), side], ["3fr", "1fr"]
        return [call("grid", *parts[::order], columns=array(widths[::order]), column_gutter="2em")]
    return [bill.items(ems, room, look, 40 * w.chance(0.06))]


def sheet(w: Writer) -> list[str]:
    w.size = w.uniform(7, 14.5)
    w.paper = w.pick({255: 10, w.randint(225, 252): 2, w.randint(20, 60): 0.2})
    width, height = w.pick(
        {(595, 842): 5, (612, 792): 5, (792, 612): 1, (612, 560): 2, (440, 780): 0.5}
    )
    bill, margin, is_cropped = Invoice(w), w.uniform(6, 70), w.chance(0.25)
    left = margin + width * 0.24 * (width > 500 and w.chance(0.06))
    ground = [
        _band(side, w.uniform(4, 12 + margin / 3), bill.fill)
        for side in ("top", "bottom")
        if w.chance(0.15)
    ]
    if left > margin:
        addresses = call("align", "left", lines([bill.address(), bill.address()]))
        ground.append(call("place", "top + left", addresses, dx=pt(margin / 2), dy="30%"))
    if w.chance(0.15):
        size = f"100% - {pt(margin)}"
        ground.append(call("rect", width=size, height=size, stroke=bill.rule))
    has_footer = margin > 45 and w.chance(0.4)
    parts = page_setup(
        w,
        width,
        height,
        w.choice(SANS * 4 + SERIF + MONO * 2),
        footer=call("text", prose.people(w, width), size="0.6em") if has_footer else None,
        background=joined(*ground) if ground else None,
        margin=f"(left: {pt(left)}, right: {pt(margin)}, y: {pt(margin + 10)})",
    )
    parts += ["set page(height: auto)"] * is_cropped + _faint(w)
    across, room = width - left - margin, height - 2 * margin - 26 * w.size
    body = bill.opening() + _body(bill, across, room, w.pick(LOOKS)) + bill.closing(across)
    return parts + _spaced(w, body)


def _boxes(bill: Invoice) -> str:
    """One band of a form: named boxes, some of them parted again."""
    w = bill.w

    def box(most: int) -> str:
        name = call("text", bill.name(w.choice(FACTS)), size=w.choice(["0.8em", "1em"]))
        return lines(
            [bold(name, w.chance(0.5)), *(w.words(0, 3) for _ in range(w.randint(1, most)))]
        )

    look = w.pick({"row": 3, "parted": 4, "pair": 3, "line": 1.5})
    if look == "parted":
        rows, columns = w.randint(2, 5), w.randint(1, 2)
        whole = call(
            "grid.cell", lines(bill.address() for _ in range(1 + (rows > 3))), rowspan=rows
        )
        cells, widths = [whole, *(box(1) for _ in range(rows * columns))], [columns] + [1] * columns
    elif look == "line":
        cells, widths = [lines(w.words(3, 9) for _ in range(w.randint(1, 2)))], [1]
    else:
        widths = [w.choice([2, 2, 3]) for _ in range(2 if look == "pair" else w.randint(3, 5))]
        cells = [box(6 if look == "pair" else 1) for _ in widths]
    return call(
        "grid", *cells, columns=array(f"{n}fr" for n in widths), stroke=bill.rule, inset="0.3em"
    )


def form(w: Writer) -> list[str]:
    """Every part is framed and touches the next, as accounting and shipping programs print them."""
    w.size, margin = w.uniform(7, 10.5), w.uniform(8, 55)
    bill, (width, height) = Invoice(w), w.choice([(595, 842), (612, 792)])
    bill.rule = rule = f"{pt(w.uniform(0.4, 1.2))} + {grey(w.choice([0, 0, 0, 90, 150]))}"
    parts = page_setup(w, width, height, w.choice(SANS * 3 + SERIF), margin=pt(margin))
    ems, room = (width - 2 * margin) / w.size, height - 2 * margin - 38 * w.size
    head = call(
        "block", call("align", "center", bill.logo()), stroke=rule, width="100%", inset="0.5em"
    )
    stack = [head] * w.chance(0.35) + [_boxes(bill) for _ in range(w.randint(1, 3))]
    stack.append(bill.items(ems, room, w.choice(["columns", "columns", "columns", "grid"])))
    if w.chance(0.4):  # the tax, summed up
        words = lines([w.words(2, 4), bold(w.words(5, 9))])
        stack.append(
            call("block", words, stroke=w.choice([rule, None]), width="100%", inset="0.5em")
        )
        stack.append(bill.items(ems, 0, "grid", 1))
    signed = lines([w.title(2, 4), *['""'] * w.randint(1, 4), w.title()])
    terms = lines(w.words(3, 9) for _ in range(w.randint(1, 5)))
    stack += [_boxes(bill)] * w.chance(0.3)
    stack.append(call("grid", terms, signed, columns="(3fr, 2fr)", stroke=rule, inset="0.5em"))
    drawn = call("grid", *stack, columns="100%", row_gutter=w.choice(["0em"] * 4 + ["0.6em"]))
    drawn = call("block", drawn, stroke=w.choice([rule, rule, None]))
    title = call("align", "center", call("text", bold(bill.name("Tax invoice")), size="1.4em"))
    return [*parts, *["set page(height: auto)"] * w.chance(0.5), title, drawn]


def _amounts(bill: Invoice, count: int) -> str:
    """Names and sums, as far apart as the page allows."""
    w, cells = bill.w, []
    for row in range(count):
        is_sum = row == count - 1 or w.chance(0.12)
        shade = bill.fill if row == count - 1 and w.chance(0.3) else None
        cells += [bill.filled(bold(part, is_sum), shade) for part in (w.title(1, 3), bill.amount())]
    rule = w.choice(
        [
            None,
            None,
            f"(bottom: {bill.rule})",
            f"(x, y) => if y == {count - 1} {{ (y: {bill.rule}) }}",
        ]
    )
    inset = f"(x: 0.3em, y: {w.uniform(0.25, 0.9):.2f}em)"
    drawn = call(
        "grid", *cells, columns="(1fr, auto)", align="(left, right)", inset=inset, stroke=rule
    )
    return labelled(drawn, "100%")


def phone(w: Writer) -> list[str]:
    w.size, w.paper = w.uniform(9, 14), w.choice([255, 255, 245])
    bill, height, margin = Invoice(w), w.uniform(530, 660), w.uniform(6, 30)
    bar = call("text", w.title(1, 2), size="1.4em")
    ground = [_band("top", 62, w.choice([bill.fill, 245]), bar), _band("top", 16, bill.fill - 25)]
    ground += [_band("bottom", 40, w.accent(), _menu(w, w.randint(1, 4)))] * w.chance(0.7)
    parts = page_setup(
        w,
        320,
        height,
        w.choice(SANS),
        background=joined(*ground),
        margin=f"(x: {pt(margin)}, top: 74pt, bottom: 44pt)",
    )
    above = w.sample(
        [bill.address(), bill.logo(), bold(w.title()), w.sentences(1, 1)], w.randint(1, 2)
    )
    items = (
        _amounts(bill, w.randint(3, 10))
        if w.chance(0.6)
        else bill.items(300 / w.size, 260, w.pick(LOOKS))
    )
    return parts + _faint(w) + _spaced(w, [*above, items, w.words(2, 8)])


def window(w: Writer) -> list[str]:
    """In a web application, between its menus and buttons."""
    w.size = w.uniform(8, 13)
    bill, width, height = Invoice(w), w.uniform(640, 1000), w.uniform(480, 760)
    side, margin = w.choice([0, w.uniform(90, 170)]), w.uniform(12, 90)
    entries = call("grid", *(w.title(1, 2) for _ in range(w.randint(4, 12))), row_gutter="1.5em")
    shade = w.choice([w.tint(), w.tint(), 255, bill.fill])
    panel = call(
        "rect",
        call("align", "left + top", on_fill(entries, shade)),
        width=pt(side),
        height="100%",
        fill=grey(shade),
        inset="(x: 1em, y: 70pt)",
    )
    ground = [call("place", "left", panel)] * (side > 0)
    ground += [
        _band("top", 56, w.tint(), lines(['""', '""', _menu(w, w.randint(4, 9))]))
    ] * w.chance(0.6)
    ground.append(_band("top", 26, w.accent(), _menu(w, w.randint(3, 8))))
    parts = page_setup(
        w,
        width,
        height,
        w.choice(SANS),
        background=joined(*ground),
        margin=f"(left: {pt(side + margin)}, right: {pt(margin)}, top: 70pt, bottom: 8pt)",
    )
    fields = (
        lines([w.title(1, 2), call("box", width="9em", height="1.6em", stroke=bill.rule)])
        for _ in range(w.choice([3, 6]))
    )
    search = call("grid", *fields, columns="(1fr, 1fr, 1fr)", row_gutter="0.8em")
    above = w.choice([bill.opening(), [bill.logo(), search], [bill.details()]])
    button = call(
        "align",
        "right",
        call("box", on_fill(w.title(1, 2), bill.fill), fill=grey(bill.fill), inset="0.7em"),
    )
    across = width - side - 2 * margin
    items = (
        [_amounts(bill, w.randint(3, 7))]
        if w.chance(0.15)
        else _body(bill, across, height - 70 - 22 * w.size, w.pick(LOOKS))
    )
    return parts + _faint(w) + _spaced(w, [*above, *items, *[button] * w.chance(0.6)])


def receipt(w: Writer) -> list[str]:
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
