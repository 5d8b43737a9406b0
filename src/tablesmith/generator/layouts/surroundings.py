"""What stands above and below a table: captions, notes, prose, headings and charts' labels."""

from random import Random

from tablesmith.boxes import Box
from tablesmith.generator.layouts.pen import Look, Pen
from tablesmith.generator.layouts.wording import Wording

CAPTIONS = ("Table {}. ", "Table {}: ", "TABLE {} ", "Table A-{} ", "Exhibit {} – ", "Tabla {}. ")
SUBTITLES = ("", "", "", "", "\n(in millions of dollars)", "\n(percent)", "\n2009–2011")
NOTES = ("Source: ", "Note: ", "Notes: ", "* ", "(1) ", "a ", "¹ ", "", "(1)\t", "(a)\t", "*\t")
NUMBERINGS = ("", "", "", "{}.\t", "{}.1\t", "B.\t", "({})\t", "NOTE {} – ")


class Surroundings:
    """Writes text around a table that lies between `left` and `right`."""

    def __init__(self, rng: Random, pen: Pen, wording: Wording, left: float, right: float) -> None:
        """Use `pen` and `wording` for the text."""
        self._rng, self._pen, self._wording = rng, pen, wording
        self._left, self._right = left, right

    def surround(self, box: Box, may_frame: bool = False, has_bottom: bool = True) -> Box:
        """Write above the table at `box`, and also below it if `has_bottom`.

        Returns:
            The box, which takes in a caption or a note that shares the table's frame.
        """
        rng, height, edges = self._rng, self._pen.height, list(box)
        is_framed = may_frame and rng.random() < 0.12
        for way, side, kind in [(-1, 1, "caption"), (1, 3, "note")][: 2 if has_bottom else 1]:
            edge = box[side]
            if rng.random() < 0.5:
                start = edge + way * rng.uniform(0.15, 1.2) * height
                far = self.paragraph(kind, start, way, is_framed) + way * height / 4
                if is_framed:
                    self._frame(min(edge, far), max(edge, far))
                    edges[side] = far
                edge = far
            if rng.random() < 0.12:
                self._scattered_labels(edge, way)
                continue
            for _ in range(rng.choice([0, 1, 1, 2])):
                start = edge + way * rng.uniform(0.3, 2.2) * height
                edge = self.paragraph(rng.choice(["prose", "prose", "title"]), start, way)
        return edges[0], edges[1], edges[2], edges[3]

    def paragraph(self, kind: str, y: float, way: int, is_framed: bool = False) -> float:
        """Write a caption, note, title or prose from `y`, downward if `way` is 1, or else upward.

        Returns:
            Its far edge.
        """
        rng, pen = self._rng, self._pen
        overhang = 0 if is_framed else rng.choice([0, 0, 0, 4, 15]) * pen.height
        left = self._left + pen.height / 4 - overhang * rng.choice([0, 0.5])
        room = self._right - self._left + overhang - pen.height / 2
        lines = pen.wrap(self._text(kind, is_framed), room)
        top = y if way > 0 else y - pen.depth(lines)
        is_title = kind in ("caption", "title")
        align = rng.choice(["left", "left", "centre" if is_title else "justified"])
        size = rng.choice({"note": [1, 0.85], "prose": [1, 1, 1.15]}.get(kind, [1, 1.1, 1.3]))
        look = Look(align, is_title and rng.random() < 0.6, 0, size)
        pen.write(lines, left, left + room, top, look)
        return top + pen.depth(lines) if way > 0 else top

    def _text(self, kind: str, is_framed: bool) -> str:
        rng, words, number = self._rng, self._wording.words, self._rng.randint(1, 12)
        if kind == "caption":
            label = rng.choice(CAPTIONS).format(number) if is_framed or rng.random() < 0.7 else ""
            return label + words(3, 14) + rng.choice(SUBTITLES)
        if kind == "note":
            mark = rng.choice(NOTES)
            return "\n".join(f"{mark}{words(3, 25)}." for _ in range(rng.choice([1, 1, 2])))
        if kind == "title":
            return rng.choice(NUMBERINGS).format(number) + words(1, 6)
        numbering = rng.choice(NUMBERINGS).format(number) if rng.random() < 0.3 else ""
        return numbering + words(5, 45) + rng.choice([".", ":", " as follows:"])

    def _frame(self, top: float, bottom: float) -> None:
        left, right = self._left, self._right
        self._pen.horizontal += [(left, y, right, y) for y in (top, bottom)]
        self._pen.vertical += [(x, top, x, bottom) for x in (left, right)]

    def _scattered_labels(self, edge: float, way: int) -> None:
        """A chart's labels, or the page's header or footer."""
        rng, pen, width = self._rng, self._pen, self._right - self._left
        for _ in range(rng.randint(1, 3)):
            edge += way * rng.uniform(1.6, 2.5) * pen.height
            x = self._left + rng.uniform(0, 0.3) * width
            while x < self._right:
                text = rng.choice([self._wording.words(1, 3), str(rng.randint(0, 100))])
                pen.write([text], x, self._right, edge if way > 0 else edge - pen.height, Look())
                x += pen.width(text) + pen.height + rng.uniform(0.1, 0.6) * width
