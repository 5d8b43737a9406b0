"""The words and numbers in a generated table's cells."""

from collections.abc import Callable, Sequence
from random import Random

from tablesmith.generator.lettering import WORDS

MONTHS = ("Jan", "Feb", "March", "Apr", "May", "June", "Sept.", "December")
DATES = ("{d:02} {m}", "{m} {d}, {y}", "{d}/{n}/{y}", "{y}", "{d} {m} {y}", "{y}-{n:02}-{d:02}")
AMOUNTS = ("$ {}", "${}", "{}%", "{} %", "{} €", "£{}", "EUR {}", "{}*")
PAIRS = ("{} ({})", "{} ({}%)", "{} ± {}", "{} to {}", "{} – {}", "{} / {}", "{}\n({})")
MISSING = ("-", "–", "—", "n/a", "0", "*", "..", ":")

# Real texts by their number of words, from one upward.
Phrases = Sequence[Sequence[str]]


class Wording:
    """One table's way of writing."""

    def __init__(self, rng: Random, phrases: Phrases = ()) -> None:
        """Choose the style. Without `phrases`, texts are made of common English words."""
        self._rng, self._phrases = rng, phrases
        self.is_upper_case = rng.random() < 0.08
        self._separator = rng.choice([",", ",", ",", ",", "", " ", " ", "."])
        self._missing = rng.choice(MISSING)

    def words(self, least: int, most: int) -> str:
        """Write a text of that many words."""
        rng, words = self._rng, list[str]()
        count = rng.randint(least, max(least, most))
        while len(words) < count:
            if self._phrases:
                words += rng.choice(self._phrases[min(count, len(self._phrases)) - 1]).split()
            else:
                words += [rng.choice(WORDS.split()).capitalize()]
                words += rng.choices(WORDS.split(), k=rng.randint(2, 14))
        text = " ".join(words[:count])
        return text.upper() if self.is_upper_case else text

    def date(self, form: str | None = None) -> str:
        """Write a date, in one of `DATES`."""
        rng = self._rng
        parts = {"d": rng.randint(1, 31), "n": rng.randint(1, 12), "y": rng.randint(1990, 2030)}
        return (form or rng.choice(DATES)).format(m=rng.choice(MONTHS), **parts)

    def numbers(self, form: str | None = None, missing: float = 0.04) -> Callable[[], str]:
        """Return a function that writes the numbers of one column."""
        rng = self._rng
        size = 10 ** rng.choice([1, 2, 2, 3, 3, 4, 5, 7]) * (30 if self._separator == " " else 1)
        decimals, spread = rng.choice([0, 0, 0, 1, 1, 2, 2]), rng.choice([0, 1, 3])
        form = form or (rng.choice(AMOUNTS) if rng.random() < 0.35 else "{}")
        negative = rng.choice(["-{}", "({})", "({})", "−{}", "{}", "{}"])
        marks = str.maketrans({",": self._separator, ".": "," if self._separator == "." else "."})

        def number() -> str:
            if rng.random() < missing:
                return self._missing
            value = rng.uniform(0.1, 1) * size / 10 ** rng.uniform(0, spread)
            text = f"{value:,.{decimals}f}".translate(marks)
            return form.format(negative.format(text) if rng.random() < 0.15 else text)

        return number

    def column(self, kind: str) -> Callable[[], str]:
        """Return a function that writes the cells of one column of this kind."""
        rng, words, number = self._rng, self.words, self.numbers()
        pair, date = rng.choice(PAIRS), rng.choice(DATES)
        longest, paragraphs = rng.choice([2, 3, 5, 8]), rng.choice([1, 1, 3])
        gap, bullet = rng.choice(["\n", "\n\n"]), rng.choice(["•\t", "•\t", "• ", "-\t", "{}.\t"])
        code, size = rng.choice(["", "", "A-", "No. ", "1.2.", "#"]), 10 ** rng.randint(1, 5)

        def prose() -> str:
            return gap.join(words(2, 4 * longest) for _ in range(rng.randint(1, paragraphs)))

        def listing() -> str:
            return gap.join(bullet.format(n + 1) + words(2, 9) for n in range(rng.randint(1, 4)))

        writers: dict[str, Callable[[], str]] = {
            "number": number,
            "pair": lambda: pair.format(number(), rng.randint(1, 990) / 10),
            "label": lambda: words(1, longest),
            "prose": prose,
            "list": listing,
            "clause": lambda: f"{code}{rng.randint(1, 20)}.{rng.randint(1, 9)}\t{words(5, 25)}",
            "lines": lambda: "\n".join(words(1, 4) for _ in range(rng.randint(1, 3))),
            "word": lambda: rng.choice([words(1, 1), "Yes", "No", "X", words(1, 2)]),
            "mark": lambda: rng.choice(["✓", "✓", "X", "", ""]),
            "name": lambda: words(1, 1).lower(),
            "code": lambda: f"{code}{rng.randint(1, size)}",
            "date": lambda: self.date(date),
            "blank": lambda: "",
        }
        return writers[kind]
