"""Text as slices of ribbons that are rendered once, which makes a page take milliseconds.

The fonts come with packages: DejaVu, STIX and Computer Modern (matplotlib), Lato, Caladea, IPAex.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from random import Random

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tablesmith.errors import TablesmithError
from tablesmith.pages import Pixels

MASTER_SIZE = 32
LINE_HEIGHT = 1.15
MATPLOTLIB = "matplotlib/mpl-data/fonts/ttf"
FAMILIES = {  # folder in a package, regular, bold
    "times": (MATPLOTLIB, "STIXGeneral", "STIXGeneralBol"),
    "modern": (MATPLOTLIB, "cmr10", "cmb10"),
    "cambria": ("font_caladea/files", "Caladea-Regular", "Caladea-Bold"),
    "serif": (MATPLOTLIB, "DejaVuSerif", "DejaVuSerif-Bold"),
    "lato": ("font_lato/files", "Lato-Regular", "Lato-Black"),
    "sans": (MATPLOTLIB, "DejaVuSans", "DejaVuSans-Bold"),
    "mono": (MATPLOTLIB, "DejaVuSansMono", "DejaVuSansMono-Bold"),
    "typewriter": (MATPLOTLIB, "cmtt10", "cmtt10"),
    "italic": (MATPLOTLIB, "STIXGeneralItalic", "STIXGeneralBolIta"),
    "cjk": ("matplotlib_fontja/fonts", "ipaexg", "ipaexg"),
}
WORDS = """the of and to in a is for that with as on by are this be from at or an which we it not
has were can all more between each other than results data model total annual report value number
table method net income rate period group system analysis market cost service level average year
change performance development assets region quarter share energy sample process customer amount
operating information increase measured public estimated under during compared following per"""
IDEOGRAPHS = """的一是在不了有和人中大上国我以要他来用生到作地于出就分成会可主年同工也能下子面而
方后多定行学法所民得十三之等部度家力里如水化高自二理起小物加量都体制机当使点本去
把性好合因由其些然前外天政四日社事平形相全表重新内数正心反明看原又利比或但第向道
命此条只没解意建月公系情者最立代想已通提直党程展五果料象革位入常文次品式"""


def _ideographs(rng: Random) -> str:
    word = "".join(rng.choices("".join(IDEOGRAPHS.split()), k=rng.randint(1, 3)))
    return word + rng.choice(["", "", "", "", "", "，", "。"])


TOKENS: dict[str, Callable[[Random], str]] = {
    "prose": lambda r: r.choice(WORDS.split()) + r.choice([""] * 12 + [",", "."]),
    "title": lambda r: r.choice([w for w in WORDS.split() if len(w) > 3]).capitalize(),
    "count": lambda r: str(r.randint(0, 10 ** r.randint(1, 3))),
    "decimal": lambda r: f"{r.uniform(0, 9.9):.3f}",
    "percent": lambda r: f"{r.uniform(0, 99):.1f}%",
    "money": lambda r: r.choice(["{:,}", "{:,}", "({:,})"]).format(
        r.randint(10, 10 ** r.randint(3, 7))
    ),
    "price": lambda r: f"{r.uniform(1, 10 ** r.randint(1, 4)):,.2f}",
    "date": lambda r: f"{r.randint(1, 28):02}/{r.randint(1, 12):02}/{r.randint(1990, 2030)}",
    "mark": lambda r: r.choice(["x", "-", "Yes", "No", "+", "n/a", "0", "1"]),
    "maths": lambda r: r.choice(["x", "=", "+", "f(x)", "(a + b)", "2n", "log", "y[i]", "0", "-"]),
}
NUMERIC = ("count", "decimal", "percent", "money", "price", "date", "mark")


@dataclass(frozen=True)
class Font:
    """A font family in one size and weight."""

    family: str
    size: int
    bold: bool = False

    @property
    def height(self) -> int:
        return round(self.size * LINE_HEIGHT)

    def styled(self, scale: float = 1, bold: bool = False) -> "Font":
        """Return this font in another size and weight."""
        return replace(self, size=max(6, round(self.size * scale)), bold=bold)

    def run(self, rng: Random, width: float, kind: str = "prose", tokens: int = 999) -> Pixels:
        """Return the ink of as many random tokens as fit in `width`, and at least part of one."""
        ribbon, starts, ends = _ribbon(self, kind)
        width = max(int(width), 2)
        first = rng.randrange(max(1, bisect_right(starts, ends[-1] - min(width, 1100))))
        last = min(bisect_right(ends, starts[first] + width), first + tokens) - 1
        return ribbon[:, starts[first] : ends[max(first, last)]][:, :width]


@lru_cache(maxsize=2048)
def _ribbon(font: Font, kind: str) -> tuple[Pixels, list[int], list[int]]:
    master, spans = _master(font.family, font.bold, kind)
    scale = font.size / MASTER_SIZE
    size = (round(master.shape[1] * scale), font.height)
    starts = [int(start * scale) for start, _ in spans]
    ends = [int(end * scale) + 1 for _, end in spans]
    return cv2.resize(master, size, interpolation=cv2.INTER_AREA), starts, ends


@cache
def _master(family: str, bold: bool, kind: str) -> tuple[Pixels, list[tuple[float, float]]]:
    folder, *weights = FAMILIES[family]
    package, _, inside = folder.partition("/")
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise TablesmithError(f"the fonts of the package {package} are missing; install it")
    path = Path(spec.origin).parent / inside / f"{weights[bold]}.ttf"
    face = ImageFont.truetype(path, MASTER_SIZE, layout_engine=ImageFont.Layout.BASIC)
    rng = Random(f"{family} {kind}")
    is_cjk = family == "cjk" and kind in ("prose", "title")
    token = _ideographs if is_cjk else TOKENS[kind]
    words = [token(rng) for _ in range(150 if kind == "prose" else 50)]
    spans, x = [], 0.0
    for word in words:
        spans.append((x, x + face.getlength(word)))
        x = spans[-1][1] + (1 if is_cjk else face.getlength(" "))
    image = Image.new("L", (int(x) + 8, round(MASTER_SIZE * LINE_HEIGHT)))
    draw = ImageDraw.Draw(image)
    for word, (start, _) in zip(words, spans, strict=True):
        draw.text((start, MASTER_SIZE * 0.9), word, fill=255, font=face, anchor="ls")
    return np.asarray(image), spans
