"""Displayed mathematics, whose rows and columns are no table."""

from typeset.writer import Writer, call, joined

LETTERS = [
    *"abcdfghkmnpqrstuvxyzABFGHLPQRST",
    "alpha",
    "beta",
    "gamma",
    "lambda",
    "mu",
    "sigma",
    "theta",
]


def symbol(w: Writer) -> str:
    index = w.choice(["", "", "_i", "_1", "_2", "_(i j)", "_(n-1)", "^2", "^T", "_k^2", "'"])
    return w.choice(LETTERS) + index


def term(w: Writer, depth: int = 1) -> str:
    kind = w.randrange(10 if depth else 4)
    inner = (lambda: expression(w, w.randint(1, 2), depth - 1)) if depth else (lambda: symbol(w))
    match kind:
        case 0 | 1:
            return f"{w.choice(['', '', '2', '3', '0.5'])} {symbol(w)}"
        case 2:
            return f"{symbol(w)} {symbol(w)}"
        case 3:
            return f"{w.choice(['f', 'g', 'cos', 'sin', 'log', 'exp', 'P'])} ({symbol(w)})"
        case 4 | 5 | 6:
            return f"frac({inner()}, {inner()})"
        case 7:
            return f"{w.choice(['sum_(i=1)^n', 'integral_0^oo', 'product_k', 'max_x'])} {inner()}"
        case 8:
            return f"sqrt({inner()})"
    return f"({inner()})^2"


def expression(w: Writer, terms: int, depth: int = 1) -> str:
    return "".join(term(w, depth) + w.choice([" + ", " - "]) for _ in range(terms))[:-3]


def matrix(w: Writer, rows: int, columns: int, delimiter: str) -> str:
    letter, kind = w.choice(LETTERS), w.choice(["index", "digits", "digits", "decimals", "terms"])

    def entry(row: int, column: int) -> str:
        if has_dots and (row == rows - 2 or column == columns - 2):
            return (
                "dots.v" if column != columns - 2 else "dots.c" if row != rows - 2 else "dots.down"
            )
        return {
            "index": f"{letter}_({row + 1} {column + 1})",
            "digits": str(w.choice([0, 0, 1, 1, -1, w.randint(-20, 99)])),
            "decimals": f"{w.uniform(-1, 3):.{places}f}",
            "terms": w.choice(["0", term(w, 0), term(w, 0)]),
        }[kind]

    has_dots, places = min(rows, columns) > 3 and w.chance(0.4), w.randint(1, 4)
    body = "; ".join(", ".join(entry(r, c) for c in range(columns)) for r in range(rows))
    bar = f"augment: #{columns - 1}, " if columns > 2 and w.chance(0.1) else ""
    gaps = f"column-gap: #{w.uniform(0.6, 1.5):.1f}em, row-gap: #{w.uniform(0.2, 0.7):.1f}em"
    return f'mat(delim: "{delimiter}", {bar}{gaps}, {body})'


def display(w: Writer, width: float) -> str:
    ems, kind = (
        width / w.size,
        w.pick({"one": 5, "aligned": 4, "matrix": 6, "cases": 2, "system": 2}),
    )
    terms, rows = max(1, int(ems / 9)), w.randint(2, 6)
    if kind == "one":
        body = f"{symbol(w)} = {expression(w, w.randint(1, terms + 1))}"
    elif kind == "aligned":
        pairs = w.randint(1, 1 + int(ems / 22))
        body = " \\ ".join(
            " quad & ".join(
                f"{symbol(w)} &= {expression(w, w.randint(1, max(1, terms // pairs)), w.randint(0, 1))}"
                for _ in range(pairs)
            )
            for _ in range(rows)
        )
    elif kind == "matrix":
        count, delimiter = w.randint(1, 1 + int(ems / 18)), w.choice("[[[((|")
        most = max(2, min(9, int(ems / count / 5)))
        rows = w.choice([rows, rows, w.randint(4, 10)])
        parts = [matrix(w, rows, w.randint(1 + (n == 0), most), delimiter) for n in range(count)]
        body = w.choice([f"{symbol(w)} = "] * 3 + [""]) + w.choice([" ", " = ", ", quad "]).join(
            parts
        )
    elif kind == "cases":
        branches = (
            f'{expression(w, 2, 0)} quad & "if" {symbol(w)} < {symbol(w)}' for _ in range(rows)
        )
        body = f"{symbol(w)} = cases({', '.join(branches)})"
    else:
        unknowns = range(1, min(6, terms + 2))
        equations = [
            " + ".join(f"{w.randint(2, 19)} x_{n} &" for n in unknowns) + f" = {w.randint(0, 99)}"
            for _ in range(rows)
        ]
        body = f"cases({', '.join(equations)})" if w.chance(0.5) else " \\ ".join(equations)
    number = '"(1.1)"' if w.chance(0.6) else "none"
    return joined(call("set math.equation", numbering=number), f"$ {body} $")
