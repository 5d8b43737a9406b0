"""What a generated table says: headings, labels, prose and numbers, with the cells that span."""

from dataclasses import dataclass

CAPTIONS = ("Table {}. ", "Table {}: ", "TABLE {} ", "Table A-{} ", "Exhibit {} – ", "", "")
NOTES = ("Source: ", "Note: ", "Notes: ", "* ", "(1) ", "a ", "¹ ", "")
TOTALS = ("Subtotal", "Discount", "Tax 10%", "VAT", "Shipping", "Total", "Amount due", "Balance")
UNITS = ("(%)", "(in millions)", "(n = 120)", "$000", "(kg)", "2019", "2020", "(1)", "EUR")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "June", "Sept.", "Dec")


@dataclass(eq=False)
class Content:
    row: int
    column: int
    text: str
    rows: int = 1
    columns: int = 1
    role: str = "body"  # or heading, section, group or total


class Author:
    """Draws its words from the real training tables."""

    def __init__(self, rng, texts):
        self.rng, self.texts, self.is_upper_case = rng, texts, rng.random() < 0.1
        self.likes_spaces = rng.random() < 0.2  # between the thousands

    def words(self, least, most):
        count, words = self.rng.randint(least, most), []
        while len(words) < count:
            more = self.rng.choice(self.texts[min(count, len(self.texts)) - 1]).split()
            words += more
        text = " ".join(words[:count])
        return text.upper() if self.is_upper_case else text

    def column(self, kind):
        """A function that gives one of its cells."""
        rng, size = self.rng, 10 ** self.rng.choice([1, 2, 2, 3, 3, 4, 5, 7])
        decimals, group = rng.choice([0, 0, 0, 1, 2, 2]), rng.choice([",", ",", ",", "", " ", "."])
        group = " " if self.likes_spaces else group
        size *= 100 if self.likes_spaces else 1
        form = rng.choice(["{}"] * 9 + ["$ {}", "${}", "{}%", "{} %", "{} €", "£{}", "EUR {}"])
        negative = rng.choice(["-{}", "({})", "−{}", "{}", "{}"])

        def number():
            if rng.random() < 0.04:
                return rng.choice(["-", "–", "—", "n/a", "0", "*"])
            text = f"{rng.uniform(0.03, 1) * size:,.{decimals}f}".replace(",", "_")
            text = text.replace(".", "," if group == "." else ".").replace("_", group)
            return form.format(negative.format(text) if rng.random() < 0.15 else text)

        pair = rng.choice(["{} ({})", "{} ± {}", "{} to {}", "{} – {}", "{} / {}"])
        date = rng.choice(["{d:02} {m}", "{m} {d}, {y}", "{d}/{n}/{y}", "{y}", "{d} {m} {y}"])
        longest, parts = rng.choice([2, 3, 5, 8]), rng.choice([1, 1, 3])
        gap = rng.choice(["\n", "\n\n"])
        return {
            "number": number,
            "pair": lambda: pair.format(number(), rng.randint(1, 990) / 10),
            "label": lambda: self.words(1, longest),
            "prose": lambda: gap.join(
                self.words(2, 4 * longest) for _ in range(rng.randint(1, parts))
            ),
            "list": lambda: gap.join(f"• {self.words(2, 9)}" for _ in range(rng.randint(1, 4))),
            "lines": lambda: "\n".join(self.words(1, 4) for _ in range(rng.randint(1, 3))),
            "word": lambda: rng.choice([self.words(1, 1), "Yes", "No", "X", self.words(1, 2)]),
            "name": lambda: self.words(1, 1).lower(),
            "code": lambda: f"{rng.choice(['', '', 'A-', 'No. '])}{rng.randint(1, size)}",
            "date": lambda: date.format(
                d=rng.randint(1, 28),
                m=rng.choice(MONTHS),
                n=rng.randint(1, 12),
                y=rng.randint(1990, 2030),
            ),
        }[kind]

    def table(self):
        """The cells, each column's kind, the number of heading rows, and the kind of table."""
        rng = self.rng
        genre = rng.choice(["figures"] * 6 + ["text"] * 4 + ["invoice", "statement", "statement"])
        self.is_upper_case |= genre == "statement" and rng.random() < 0.5
        if genre == "figures":
            kinds = [rng.choice(["label"] * 5 + ["date", "code"])]
            kinds += [rng.choice(["label", "word", "date"])] * (rng.random() < 0.25)
            main = rng.choice(["number"] * 6 + ["pair", "word"])
            count = rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 6, 8, 9, 12])
            kinds += [main if rng.random() < 0.9 else "number" for _ in range(count)]
        elif genre == "text":
            kinds = [rng.choice(["label", "label", "code", "name", "date", "prose"])]
            others = ["prose", "prose", "label", "word", "list", "lines", "number", "date", "name"]
            kinds += rng.choices(others, k=rng.randint(1, 4))
        else:
            kinds = ["date" if genre == "statement" else "code"][: rng.random() < 0.8]
            kinds += [
                rng.choice(["prose", "lines", "lines", "label"]),
                *["number"] * rng.randint(2, 4),
            ]
        stubs = next((n for n, kind in enumerate(kinds) if kind == kinds[-1] and n), 1)
        cells, headings = self._headings(kinds, stubs, genre)
        return cells + self._body(kinds, stubs, headings, genre), kinds, headings, genre

    def _headings(self, kinds, stubs, genre):
        rng, count = self.rng, len(kinds)
        levels = rng.choice([0, 1, 1, 1, 1, 1, 1, 1])
        if genre == "figures" and count - stubs > 1:
            levels = rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 2, 3])
        longest, unit = rng.choice([1, 2, 2, 3, 6]), rng.random() < 0.2
        year, cells = rng.randint(1990, 2020) * (rng.random() < 0.25 and genre == "figures"), []

        def divide(row, first, last, names):
            if row == levels - 1:
                for column in range(first, last):
                    text = str(year + column - first) if year else self.words(1, longest)
                    text += f"\n{rng.choice(UNITS)}" * (unit and rng.random() < 0.7)
                    if names is not None:
                        text = names.setdefault(column - first, text)
                    cells.append(Content(row, column, text, role="heading"))
                return
            width, is_even = rng.choice([2, 2, 3, 4, 99]), rng.random() < 0.65
            shared = {} if is_even and rng.random() < 0.8 else None
            while first < last:
                size = min(last - first, width if is_even else rng.choice([1, 1, 2, 3, 4]))
                text = self.words(1, 3 if size > 1 else longest)
                rows = levels - row if size == 1 else 1
                cells.append(Content(row, first, text, rows, size, "heading"))
                if size > 1:
                    divide(row + 1, first, first + size, shared)
                first += size

        if levels:
            divide(0, stubs, count, None)
            is_named = rng.random() < 0.7 or genre != "figures"
            for column in range(stubs):
                cells.append(Content(0, column, self.words(1, 2) * is_named, levels, 1, "heading"))
        return cells, levels

    def _body(self, kinds, stubs, row, genre):
        rng, count, cells = self.rng, len(kinds), []
        shared = self.column("number")
        is_alike = rng.random() < 0.5
        fill = [shared if kind == "number" and is_alike else self.column(kind) for kind in kinds]
        gaps = [rng.choice([0, 0, 0, 0, 0.1, 0.5]) if column else 0 for column in range(count)]
        if genre == "statement":
            gaps = [0.3 * (kinds[0] == "date"), 0, *[0.5] * (count - 3), 0][:count]
            gaps[kinds[0] == "date"] = gaps[-1] = 0
        has_sections = genre in ("figures", "text") and rng.random() < 0.25
        grouped = rng.randint(1, stubs) * (count > 2 and genre != "invoice" and rng.random() < 0.3)
        grouped, left = min(grouped, count - 2, 2), [0, 0]
        end = row + rng.choice([1, 2, 3, 4, 5, 6, 8, 10, 14]) + (row == 0)
        while row < end:
            if has_sections and not left[0] and rng.random() < 0.25:
                text = self.words(1, 6) + rng.choice(["", "", ":"])
                first = stubs * (rng.random() < 0.15)
                cells.append(Content(row, first, text, 1, count - first, "section"))
                row, end = row + 1, end + 1
            for column in range(count):
                if column >= grouped:
                    cells.append(
                        Content(row, column, fill[column]() * (rng.random() >= gaps[column]))
                    )
                    continue
                if not left[column]:
                    left[column] = rng.randint(1, left[0] + 1 if column else min(5, end - row))
                    cells.append(Content(row, column, fill[column](), left[column], 1, "group"))
                left[column] -= 1
            row += 1
        labels = rng.sample(TOTALS, rng.randint(1, 4)) if genre == "invoice" else []
        first, is_wide = rng.choice([0, count - 2, count - 2, count - 3]), rng.random() < 0.5
        for label in labels:
            cells.append(
                Content(row, first, label, 1, count - 1 - first if is_wide else 1, "total")
            )
            cells.append(Content(row, count - 1, fill[-1]()))
            row += 1
        return cells
