"""Tables of known values, in the number styles of many countries."""

from decimal import Decimal
from typing import NamedTuple

from tablesmith.tables import Cell


class Style(NamedTuple):
    group: str
    mark: str
    currency: str
    words: str  # of the page around the table
    headings: tuple[str, str, str]  # of the labels, of an amount and of a total's row


ENGLISH = "the figures of this year are shown in the table and in the notes that follow it"
STYLES = {
    "United States": Style(",", ".", "${}", ENGLISH, ("Item", "Amount", "Total")),
    "Britain": Style(",", ".", "£{}", ENGLISH, ("Item", "Value", "Total")),
    "India": Style("indian", ".", "₹ {}", ENGLISH, ("Particulars", "Amount", "Total")),
    "South Africa": Style(" ", ",", "{}", ENGLISH, ("Item", "Amount", "Total")),
    "Germany": Style(
        ".", ",", "{} €", "die Zahlen für das Jahr sind in der Tabelle und mit den Angaben",
        ("Posten", "Betrag", "Summe"),
    ),
    "Switzerland": Style(
        "'", ".", "CHF {}", "die Zahlen für das Jahr sind in der Tabelle und mit den Angaben",
        ("Posten", "Betrag", "Total"),
    ),
    "France": Style(
        "\u202f", ",", "{} €", "les chiffres pour une année sont dans le tableau et les notes",
        ("Poste", "Montant", "Total"),
    ),
    "Brazil": Style(
        ".", ",", "R$ {}", "os valores do ano estão na tabela e não em uma nota",
        ("Conta", "Valor", "Total"),
    ),
    "Mexico": Style(
        ",", ".", "${}", "las cifras del año están en la tabla y en las notas para los socios",
        ("Concepto", "Importe", "Total"),
    ),
    "Spain": Style(
        ".", ",", "{} €", "las cifras del año están en la tabla y en las notas para los socios",
        ("Concepto", "Importe", "Total"),
    ),
    "Poland": Style("\u00a0", ",", "{} zł", "dane są w tabeli", ("Pozycja", "Kwota", "Razem")),
    "Japan": Style(",", ".", "¥{}", "当期の数値は次の表のとおりです", ("項目", "金額", "合計")),
}  # fmt: skip
MEANINGS = ("none", "loss", "share", "error", "part", "item")
NAMES = ["Alder", "Birch", "Cedar", "Damson", "Elm", "Fir", "Gorse", "Hazel", "Ivy", "Juniper"]


def printed(value, style):
    whole, _, part = f"{abs(value):,f}".partition(".")
    if style.group == "indian":
        digits = whole.replace(",", "")
        pairs = [digits[max(0, end - 2) : end] for end in range(len(digits) - 3, 0, -2)]
        whole = ",".join([*reversed(pairs), digits[-3:]])
    else:
        whole = whole.replace(",", style.group)
    return whole + (style.mark + part if part else "")


def generated(random, style, meaning):
    """The cells, and each number's true value and whether it is plain."""
    label, amount, total = style.headings
    count, has_total = random.randint(3, 9), random.random() < 0.6
    rows = [[(name, None)] for name in [label, *random.sample(NAMES, count), *[total] * has_total]]
    for year in range(2031, 2031 + random.randint(1, 3)):
        column = _amounts(random, count, meaning == "loss")
        column += [sum(column)] * has_total
        money = style.currency if random.random() < 0.2 else "{}"
        rows[0].append((random.choice([amount, str(year)]), None))
        for row, value in zip(rows[1:], column, strict=True):
            text = printed(value, style)
            row.append((money.format(f"({text})" if value < 0 else text), value))
    _add_parentheses(random, rows, count, style, meaning)
    cells, truth = [], {}
    for r, row in enumerate(rows):
        for c, (text, value) in enumerate(row):
            cells.append(Cell(r, c, 1, 1, (0, 0, 0, 0), text))
            if r and any(map(str.isdigit, text)):
                truth[r, c] = (value, "(" not in text)
    return cells, truth


def _amounts(random, count, has_losses):
    decimals, digits = random.choice([0, 0, 0, 1, 2, 2, 3]), random.randint(2, 7)
    sizes = [
        random.randint(1, 10 ** (digits + decimals - random.randint(0, 1))) for _ in range(count)
    ]
    signs = [-1 if has_losses and random.random() < 0.3 else 1 for _ in sizes]
    return [Decimal(size * sign).scaleb(-decimals) for size, sign in zip(sizes, signs, strict=True)]


def _add_parentheses(random, rows, count, style, meaning):
    def enclosed(value):
        return f"({printed(value, style)})", value

    if meaning == "share":
        whole = sum(row[1][1] for row in rows[1 : count + 1])
        rows[0].append((random.choice(["%", "(%)", ""]), None))
        for row in rows[1:]:
            row.append(enclosed(round(100 * row[1][1] / whole, 1)))
    elif meaning == "error":
        for index in range(count, 0, -1):
            errors = [
                (v * Decimal(random.uniform(0.05, 0.6))).quantize(v) for _, v in rows[index][1:]
            ]
            rows.insert(index + 1, [("", None), *map(enclosed, errors)])
    elif meaning == "part":
        index = random.randint(1, count)
        parts = [(v * Decimal(random.uniform(0.1, 0.9))).quantize(v) for _, v in rows[index][1:]]
        name = "of which abroad" if style.words == ENGLISH else "Overseas"
        rows.insert(index + 1, [(name, None), *map(enclosed, parts)])
    elif meaning == "item":
        for index, row in enumerate(rows):
            row.insert(0, (f"({index})", Decimal(index)) if 0 < index <= count else ("", None))
