"""What a generated table says: headings, labels, prose and numbers, with the cells that span."""

from dataclasses import dataclass, replace
from random import Random

from tablesmith.generator.layouts.wording import Wording

TOTALS = ("Subtotal", "Discount", "Tax 10%", "VAT", "Shipping", "Total", "Amount due", "Balance")
UNITS = ("(%)", "(in millions)", "(n = 120)", "$000", "(kg)", "2019", "2020", "(1)", "EUR", "£m")
PERIODS = ("Year ended", "As at", "Three months ended", "For the year ended", "Balance at", "Group")
CURRENCIES = ("In thousands", "Euros", "US dollars", "(in millions)", "Unaudited", "CHF million")
GENRES = {"figures": 6, "text": 4, "accounts": 4, "invoice": 1, "statement": 1.5, "form": 1}


@dataclass(eq=False)
class Content:
    """One cell. A tab in its text follows a bullet, and an empty line separates paragraphs."""

    row: int
    column: int
    text: str
    rows: int = 1
    columns: int = 1
    role: str = "body"  # or heading, section, group, total, or panel for a repeated heading
    level: int = 0  # of indentation


@dataclass
class Contents:
    """A table before it is laid out."""

    cells: list[Content]
    kinds: list[str]  # of each column
    headings: int  # rows
    genre: str


def invent_table(rng: Random, wording: Wording) -> Contents:
    """Invent a table of one of the `GENRES`."""
    (genre,) = rng.choices(list(GENRES), list(GENRES.values()))
    if genre == "accounts":
        return _accounts(rng, wording)
    wording.is_upper_case |= genre == "statement" and rng.random() < 0.5
    kinds = _column_kinds(rng, genre)
    stubs = next((n for n, kind in enumerate(kinds) if kind == kinds[-1] and n), 1)
    levels = rng.choice([0, 1, 1, 1, 1, 1, 1, 1])
    if genre == "figures" and len(kinds) - stubs > 1:
        levels = rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 2, 3])
    if genre == "form":
        levels = 1
    if genre == "text" and len(kinds) == 2 and rng.random() < 0.4:
        levels = 0
    cells = _headings(rng, wording, len(kinds), stubs, levels, genre)
    if genre in ("text", "figures") and levels and rng.random() < 0.03:  # a title in a row
        for cell in cells:
            cell.row += 1
        cells.insert(0, Content(0, 0, wording.words(1, 6), 1, len(kinds), "heading"))
        levels += 1
    body = _body(rng, wording, kinds, stubs, levels, genre)
    if genre == "text" and len(kinds) == 2 and not levels:  # keys and their values
        for cell in body[:: 2 if rng.random() < 0.5 else len(body)]:
            cell.text += ":" if cell.text and not cell.column else ""
    if genre == "figures" and levels and rng.random() < 0.04:  # a second panel of the same table
        start = max(cell.row + cell.rows for cell in body)
        body += [replace(cell, row=cell.row + start, role="panel") for cell in cells]
        body += _body(rng, wording, kinds, stubs, start + levels, genre)
    return Contents(cells + body, kinds, levels, genre)


def _column_kinds(rng: Random, genre: str) -> list[str]:
    if genre == "figures" and rng.random() < 0.06:  # one long list, set in blocks side by side
        return ["label", *["number"] * rng.randint(1, 2)] * rng.randint(2, 4)
    if genre == "figures":
        kinds = [rng.choice(["label"] * 5 + ["date", "code"])]
        if rng.random() < 0.25:
            kinds.append(rng.choice(["label", "word", "date"]))
        main = rng.choice(["number"] * 8 + ["pair", "pair", "word", "mark"])
        count = rng.choice([1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 6, 8, 9, 12])
        return kinds + [main if rng.random() < 0.9 else "number" for _ in range(count)]
    if genre == "text":
        first = rng.choice(["label", "label", "code", "name", "date", "prose", "clause"])
        others = ["prose", "prose", "label", "word", "list", "lines", "number", "date", "name"]
        return [first, *rng.choices([*others, "mark"], k=rng.choice([1, 1, 2, 2, 3, 4, 6]))]
    if genre == "form":
        if rng.random() < 0.4:
            return [rng.choice(["label", "prose", "list", "lines", "name"])]
        return [rng.choice(["label", "code", "blank", "prose"]), *["blank"] * rng.randint(1, 5)]
    kinds = [rng.choice(["prose", "lines", "lines", "label"]), *["number"] * rng.randint(2, 4)]
    if rng.random() < 0.8:
        kinds.insert(0, "date" if genre == "statement" else "code")
    return kinds


def _headings(
    rng: Random, wording: Wording, count: int, stubs: int, levels: int, genre: str
) -> list[Content]:
    longest, has_units = rng.choice([1, 2, 2, 3, 6, 9]), rng.random() < 0.2
    year = rng.randint(1990, 2020) if genre == "figures" and rng.random() < 0.25 else 0
    cells = []

    def divide(row: int, first: int, last: int, names: dict[int, str] | None) -> None:
        if row == levels - 1:
            for column in range(first, last):
                text = str(year + column - first) if year else wording.words(1, longest)
                if year and has_units:
                    text = f"{year + (column - first) // 4}\nQ{(column - first) % 4 + 1}"
                elif has_units and rng.random() < 0.7:
                    text += f"\n{rng.choice(UNITS)}"
                if names is not None:
                    text = names.setdefault(column - first, text)
                cells.append(Content(row, column, text, role="heading"))
            return
        width, is_even = rng.choice([2, 2, 3, 4, 99]), rng.random() < 0.65
        shared: dict[int, str] | None = {} if is_even and rng.random() < 0.8 else None
        while first < last:
            size = min(last - first, width if is_even else rng.choice([1, 1, 2, 3, 4]))
            text = wording.words(1, rng.choice([2, 3, 7]) if size > 1 else longest)
            cells.append(
                Content(row, first, text, levels - row if size == 1 else 1, size, "heading")
            )
            if size > 1:
                divide(row + 1, first, first + size, shared)
            first += size

    if levels:
        divide(0, stubs, count, None)
        is_named = rng.random() < 0.7 or genre != "figures"
        for column in range(stubs):
            text = wording.words(1, 3) if is_named else ""
            cells.append(Content(0, column, text, levels, 1, "heading"))
    return cells


def _body(
    rng: Random, wording: Wording, kinds: list[str], stubs: int, row: int, genre: str
) -> list[Content]:
    count, cells, shared = len(kinds), [], wording.column("number")
    is_alike = rng.random() < 0.5
    fill = [shared if kind == "number" and is_alike else wording.column(kind) for kind in kinds]
    gaps = [rng.choice([0, 0, 0, 0, 0.1, 0.5]) if column else 0 for column in range(count)]
    if genre == "statement":
        gaps = [0.5 if kind == "number" else 0.3 if kind == "date" else 0 for kind in kinds]
        gaps[-1] = 0
    has_sections = genre in ("figures", "text") and rng.random() < 0.3
    has_groups = count > 2 and genre not in ("invoice", "form") and rng.random() < 0.25
    grouped, left = min(rng.randint(1, stubs), count - 2, 2) if has_groups else 0, [0, 0]
    end = max(2, row + rng.choice([1, 2, 3, 4, 5, 6, 8, 10, 14]))
    level, section_start = 0, stubs if rng.random() < 0.15 else 0
    while row < end:
        if has_sections and not left[0] and rng.random() < 0.3:
            text = wording.words(1, 6) + rng.choice(["", "", ":"])
            cells.append(Content(row, section_start, text, 1, count - section_start, "section"))
            row, end, level = row + 1, end + 1, 1
        for column in range(count):
            if column >= grouped:
                text = fill[column]() if rng.random() >= gaps[column] else ""
                cells.append(Content(row, column, text, level=0 if column else level))
                continue
            if not left[column]:
                left[column] = rng.randint(1, left[0] + 1 if column else min(5, end - row))
                cells.append(Content(row, column, fill[column](), left[column], 1, "group"))
            left[column] -= 1
        row += 1
    first, is_wide = rng.choice([0, count - 2, count - 2, count - 3]), rng.random() < 0.5
    for label in rng.sample(TOTALS, rng.randint(1, 4)) if genre == "invoice" else ():
        cells.append(Content(row, first, label, 1, count - 1 - first if is_wide else 1, "total"))
        cells.append(Content(row, count - 1, fill[-1]()))
        row += 1
    return cells


def _accounts(rng: Random, wording: Wording) -> Contents:
    """A financial statement or one of its notes: periods over sections, items and their sums."""
    groups, size = rng.choice([(1, 1), (1, 2), (1, 2), (1, 2), (1, 3), (2, 2), (2, 3), (1, 6)])
    stubs = 2 if rng.random() < 0.25 else 1
    extra = rng.choice([0, 0, 0, 1, 2])
    kinds = ["label", *["note"] * (stubs - 1), *["number"] * (groups * size + extra)]
    levels = 2 if groups > 1 or (size > 1 and rng.random() < 0.5) else 1
    year, date = rng.randint(1995, 2030), wording.date(rng.choice(["{m} {d},", "{d} {m}"]))
    form = rng.choice(["{y}", "{y}", "{d}\n{y}", "{d} {y}", "{y}\n{u}", "{p}\n{d} {y}", "{w}"])
    period, unit, cells = rng.choice(PERIODS), rng.choice(UNITS), []
    for group in range(groups):
        first = stubs + group * size
        if levels > 1:
            lines = [rng.choice(CURRENCIES), period, date, wording.words(1, 4)]
            text = rng.choice([" ", "\n", "\n"]).join(
                rng.sample(lines, rng.choice([1, 1, 2, 2, 3]))
            )
            cells.append(Content(0, first, text, 1, size, "heading"))
        for step in range(size):
            words = wording.words(1, 6)
            text = form.format(y=year - step, d=date, u=unit, p=period, w=words)
            cells.append(Content(levels - 1, first + step, text, role="heading"))
    corner = rng.choice(["", "", "", rng.choice(CURRENCIES), wording.words(1, 5)])
    others = {0: corner} | {n: wording.words(1, 3) for n in range(len(kinds) - extra, len(kinds))}
    if stubs > 1:
        others[1] = rng.choice(["Note", "Notes"])
    cells += [Content(0, column, text, levels, 1, "heading") for column, text in others.items()]
    return Contents(cells + _items(rng, wording, kinds, levels), kinds, levels, "accounts")


def _items(rng: Random, wording: Wording, kinds: list[str], row: int) -> list[Content]:
    number = wording.numbers("{}", rng.choice([0.02, 0.1, 0.5]))
    sign, longest = rng.choice(["", "", "$ ", "$ ", "€ "]), rng.choice([3, 5, 8, 14])
    sparse, cells = rng.choice([0, 0, 0, 0.1, 0.5]), list[Content]()

    def add_row(label: str, role: str, level: int, has_sign: bool) -> None:
        nonlocal row
        cells.append(Content(row, 0, label, role=role, level=level))
        for column, kind in enumerate(kinds[1:], 1):
            if kind == "note":
                is_noted = role == "body" and rng.random() < 0.4
                text = str(rng.randint(1, 30)) if is_noted else ""
            elif role == "body" and column < len(kinds) - 1 and rng.random() < sparse:
                text = ""
            else:
                text = sign + number() if has_sign else number()
            cells.append(Content(row, column, text, role=role))
        row += 1

    sections, colon = rng.choice([1, 1, 1, 2, 2, 3, 4]), rng.choice(["", "", ":"])
    for section in range(sections):
        titles = rng.choice([0, 1, 1, 1, 2] if sections > 1 else [0, 0, 0, 1])
        for level in range(titles):
            text = wording.words(1, longest) + colon
            cells.append(Content(row, 0, text, role="section", level=level))
            row += 1
        for item in range(rng.randint(1, 6)):
            add_row(wording.words(1, longest), "body", titles, not section and not item)
        if rng.random() < 0.75:
            label = rng.choice(["", "Total", f"Total {wording.words(1, 4).lower()}"])
            add_row(label, "total", rng.choice([0, titles]), section == sections - 1)
    return cells
