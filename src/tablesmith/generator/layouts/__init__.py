"""Generated tables with known cells, laid out as words and rules without drawing any pixels."""

from copy import deepcopy
from random import Random

from tablesmith.cells.structure.labelled import LabelledTable, TrueCell
from tablesmith.generator.layouts.contents import Contents, invent_table
from tablesmith.generator.layouts.design import Design
from tablesmith.generator.layouts.pen import HEIGHT, Pen
from tablesmith.generator.layouts.surroundings import Surroundings
from tablesmith.generator.layouts.wording import Phrases, Wording

STACKED_SHARE = 0.08  # of the boxes, which hold a second table below the first


def generated_table(
    rng: Random, phrases: Phrases = (), contents: Contents | None = None
) -> LabelledTable:
    """Lay out a table in a random style, with text around it.

    Args:
        rng: The source of every choice.
        phrases: Real texts for the invented cells.
        contents: What the table says. By default it is invented.
    """
    pen, wording, truth = Pen(rng), Wording(rng, phrases), list[TrueCell]()
    contents = contents or invent_table(rng, wording)
    twin = deepcopy(rng)
    design = Design(rng, contents, pen)
    design.draw(0, truth)
    width, bottom = float(design.xs[-1]), float(design.ys[-1])
    around = Surroundings(rng, pen, wording, 0, width)
    is_stacked = rng.random() < STACKED_SHARE and contents.headings > 0
    may_frame = design.ruling in ("grid", "columns", "rows")
    box = around.surround((0, 0, width, bottom), may_frame, has_bottom=not is_stacked)
    if is_stacked:
        top = bottom + rng.uniform(1.1, 2.8) * HEIGHT
        if design.ruling == "none" or rng.random() < 0.5:
            top = around.paragraph(rng.choice(["caption", "prose", "title"]), top, 1) + HEIGHT / 2
        other = invent_table(rng, wording)
        is_twin = not other.headings or rng.random() < 0.5
        second = Design(twin, contents, pen) if is_twin else Design(rng, other, pen)
        second.draw(top, truth)
        box = (0, box[1], max(width, float(second.xs[-1])), top + float(second.ys[-1]))
    return LabelledTable(pen.words, pen.owners, truth, pen.rules(), box, has_true_spans=True)
