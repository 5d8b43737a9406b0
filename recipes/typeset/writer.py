"""One document's dice, fonts and words. Every block is a Typst expression, as a string."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from random import Random

from faker import Faker

SERIF = ["New Computer Modern"] * 3 + ["Liberation Serif"] * 3 + ["Libertinus Serif", "Caladea"]
SERIF += [f"TeX Gyre {name}" for name in ("Termes", "Pagella", "Schola", "Bonum")]
SANS = ["Liberation Sans"] * 4 + ["Carlito"] * 3 + ["Open Sans", "Roboto", "Lato", "DejaVu Sans"]
SANS += ["TeX Gyre Heros", "TeX Gyre Adventor", "Liberation Sans Narrow"]
MONO = ["Liberation Mono", "DejaVu Sans Mono", "TeX Gyre Cursor"]
CHINESE = ["Noto Serif CJK SC"] * 3 + ["Noto Sans CJK SC"]
SMALL_WORDS = "the of and to in a is for that with as on by are be from at or an it".split()  # noqa: SIM905
NUMBERS = ("count", "decimal", "percent", "money", "price", "date", "spread", "code", "mark")


@cache
def vocabulary(chinese: bool) -> list[str]:
    fake = Faker("zh_CN" if chinese else "en_US")
    fake.seed_instance(0)
    if chinese:
        return fake.words(1500)
    long = " ".join(fake.bs() + " " + fake.catch_phrase() for _ in range(120)).lower().split()
    return fake.words(1500) + long + SMALL_WORDS * 50


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def call(name: str, *arguments: object, **options: object) -> str:
    named = (f"{key.replace('_', '-')}: {v}" for key, v in options.items() if v is not None)
    return f"{name}({', '.join([*named, *map(str, arguments)])})"


def array(items: Iterable[object]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


def joined(*parts: str) -> str:
    return (
        "{" + "; ".join(f"[#({part})]" if part[0] == '"' else part for part in parts if part) + "}"
    )


def lines(parts: Iterable[str]) -> str:
    return joined(*(each for part in parts for each in (part, "linebreak()")))


def pt(value: float) -> str:
    return f"{value:.2f}pt"


def grey(value: float) -> str:
    return f"luma({min(255, max(0, round(value)))})"


def bold(body: str, on: bool = True) -> str:
    return call("text", body, weight='"bold"') if on else body


def on_fill(body: str, fill: float) -> str:
    return call("text", body, fill="white" if fill < 150 else "black")


def at(x: float, y: float, body: str) -> str:
    return call("place", "top + left", body, dx=pt(x), dy=pt(y))


def labelled(body: str, width: str = "auto") -> str:
    """This block is one table."""
    return call("labelled", body, width=width)


class Writer(Random):
    def __init__(self, seed: str, pictures: Path) -> None:
        super().__init__(seed)
        self.pictures = pictures
        self.chinese = False
        self.size = 10.0  # of the text, in points
        self.paper = 255

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def pick(self, weights: dict):
        return self.choices(list(weights), list(weights.values()))[0]

    def tint(self, low: int = 10, high: int = 45) -> int:
        return self.paper + self.randint(low, high) * (-1 if self.paper > 128 else 1)

    def accent(self) -> int:
        return self.choice([self.randint(15, 130), self.randint(60, 130), self.randint(165, 235)])

    def stroke(self) -> str:
        shade = self.choice([0, 0, 0, 0, 60, 110, 160, 195, 215])
        paint = grey(shade if self.paper > 128 else 255 - shade / 2)
        dash = self.choice(['"dotted"', '"dashed"']) if self.chance(0.04) else "none"
        weight = self.choice([0.3, 0.4, 0.5, 0.5, 0.75, 1]) * max(1, self.size / 11)
        return f"(paint: {paint}, thickness: {pt(weight)}, dash: {dash})"

    def plain(self, least: int, most: int | None = None) -> str:
        words = self.choices(vocabulary(self.chinese), k=self.randint(least, most or least))
        return ("" if self.chinese else " ").join(words).capitalize()

    def words(self, least: int, most: int | None = None) -> str:
        return quoted(self.plain(least, most))

    def title(self, least: int = 1, most: int = 3, upper: bool = False) -> str:
        text = self.plain(least, most).title()
        return quoted(
            (text if len(text) > 3 or self.chinese else text + "ment").upper() if upper else text
        )

    def sentences(self, least: int, most: int) -> str:
        stops = ["，", "。"] if self.chinese else [". ", ". ", ", "]
        count = self.randint(least, most)
        return quoted("".join(self.plain(5, 20) + self.choice(stops) for _ in range(count)))

    def number(self, kind: str, digits: int = 3) -> str:
        value = self.uniform(0, 10 ** self.uniform(max(0.5, digits - 2), digits))
        match kind:
            case "count":
                return str(round(value))
            case "decimal":
                return f"{self.uniform(0, 9.9):.{min(digits, 4)}f}"
            case "percent":
                return f"{self.uniform(0, 99):.1f}%"
            case "money":
                return f"{value * 100:,.0f}"
            case "price":
                return f"{value:,.2f}"
            case "date":
                return (
                    f"{self.randint(1, 28):02}/{self.randint(1, 12):02}/{self.randint(1990, 2030)}"
                )
            case "spread":
                return f"{self.uniform(0, 99):.1f}±{self.random():.2f}"
            case "code":
                return "".join(self.choices("ABCDEHKMPRSX", k=digits // 2 + 1)) + f"-{round(value)}"
        return self.choice(["x", "-", "Yes", "No", "+", "n/a", "0", "1", "√", "•"])

    def code_line(self, text: str, width: float) -> str:
        """Cut to the width, with its spaces kept."""
        return quoted(text[: int(width / self.size / 0.55)].replace(" ", "\xa0"))

    def picture(self, kind: str, width: float, height: float | None = None) -> str:
        name = self.choice(_names(self.pictures / kind))
        return call(
            "image", quoted(f"/{kind}/{name}"), width=pt(width), height=height and pt(height)
        )


@cache
def _names(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir())
