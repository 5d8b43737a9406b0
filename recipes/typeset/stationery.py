"""A company's printed paper: addresses, logos and ornaments in the margins, which are no table."""

import math

from typeset.writer import Writer, at, bold, call, grey, joined, lines, pt


def stationery(w: Writer, width: float, height: float, top: float, bottom: float) -> str:
    """A page's background, for margins of `top` and `bottom` points."""
    parts = [_band(w, width, height - bottom + 8, bottom - 16)]
    if w.chance(0.5):
        parts.append(_band(w, width, 8, top - 30))
    return joined(*parts)


def _band(w: Writer, width: float, y: float, room: float) -> str:
    """Text and ornaments that stand side by side, often with a wide gap between them."""
    size, margin = w.uniform(5.5, 9), w.uniform(15, 70)
    kinds = w.choice(
        [[_address, _ornament], [_ornament, _address], [_logo, _address], [_address, _logo]] * 2
        + [[_address, _address, _logo], [_logo, _address, _ornament], [_logo, _ornament]]
    )
    parts = [
        at(margin, y, call("line", length=pt(w.uniform(0.3, 0.85) * width), stroke=w.stroke()))
    ]
    parts *= w.chance(0.5)
    for index, kind in enumerate(kinds):
        body = call("text", kind(w, room, size, len(kinds)), size=pt(size))
        side = "right" if index == len(kinds) - 1 else "center" if index else "left"
        shift = {"left": margin, "center": 0, "right": -w.choice([0, margin])}[side]
        parts.append(call("place", f"top + {side}", body, dx=pt(shift), dy=pt(y + 5)))
    return joined(*parts)


def _address(w: Writer, room: float, size: float, neighbours: int) -> str:
    count = w.randint(2, max(2, min(5, int(room / size / 1.3))))
    longest = w.choice([4, 8, 12]) if neighbours == 2 else 4
    text = lines(w.words(2, longest) for _ in range(count))
    return call("align", "left", call("text", text, fill=grey(w.choice([0, 60, 120]))))


def _logo(w: Writer, room: float, size: float, neighbours: int) -> str:
    side = min(room, w.uniform(18, 45))
    mark = call("polygon.regular", size=pt(side), vertices=w.randint(3, 8), fill=grey(w.accent()))
    name = call("text", bold(w.title(1, 2, upper=True)), size=pt(side * w.uniform(0.3, 0.5)))
    return call("grid", mark, name, columns=2, gutter="5pt", align="horizon")


def _ornament(w: Writer, room: float, size: float, neighbours: int) -> str:
    """A field of dots, squares or dashes, as in halftone corners, QR codes and rows of badges."""
    pitch, wide = w.uniform(4, 11), w.uniform(40, 130)
    columns, rows = int(wide / pitch), max(2, int(room / pitch))
    shape, shade, fades = w.choice(["circle", "square", "rect"]), w.randint(40, 200), w.chance(0.6)
    density, marks = w.uniform(0.5, 1), []
    for row in range(rows):
        for column in range(columns):
            strength = math.hypot(column / columns, row / rows) / 1.4 if fades else 0.7
            if strength > 0.3 and w.chance(density):
                height = pt(pitch / 4) if shape == "rect" else None
                mark = call(shape, width=pt(pitch * strength), height=height, fill=grey(shade))
                marks.append(at((column + row % 2 / 2) * pitch, row * pitch, mark))
    return call("block", joined(*marks), width=pt(wide), height=pt(rows * pitch))
