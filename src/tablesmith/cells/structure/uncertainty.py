"""The warnings about one table's structure and text."""

from collections.abc import Iterator

from tablesmith.cells.structure.types import Structure, Uncertainty
from tablesmith.cells.text import ocr
from tablesmith.cells.text.patterns import kind_of
from tablesmith.tables import TableWarning

# Each kind's message, after the least probability of a mistake that the trees report.
WARNINGS = {
    "row": (0.25, "A row may have been split or merged wrongly."),
    "column": (0.25, "A column may have been split or merged wrongly."),
    "span": (0.3, "This text may belong to a cell that spans more rows or columns, or fewer."),
    "extent": (0.25, "A line at the top or bottom may have been included or left out wrongly."),
}
UNREAD_SCRIPT = 0.4  # the share of the words with letters that OCR is unsure of


def structure_warnings(
    uncertainties: list[Uncertainty], least: float | None = None
) -> Iterator[TableWarning]:
    """Yield a warning for each decision about the structure that may well be wrong.

    Args:
        uncertainties: The decisions.
        least: The least probability of a mistake that is reported. By default, as for the trees.
    """
    for decision, probability, row, column in uncertainties:
        of_trees, message = WARNINGS[decision]
        if probability >= (of_trees if least is None else least):
            yield TableWarning(f"uncertain_{decision}", message, row, column)


def text_warnings(structure: Structure) -> Iterator[TableWarning]:
    """Yield warnings about the cells' text, such as low OCR confidence."""
    words = [word for own in structure.words for word in own]
    worded = [w.confidence < ocr.KNOWN_SCRIPT for w in words if not kind_of(w.text).is_number]
    numbered = [w.confidence < ocr.KNOWN_SCRIPT for w in words if kind_of(w.text).is_number]
    fails_on_words = len(worded) > 2 and sum(worded) > UNREAD_SCRIPT * len(worded)
    reads_numbers = sum(numbered) <= 0.2 * len(numbered)
    if fails_on_words and reads_numbers:
        message = "OCR cannot read this script. Give a recogniser for it with --ocr-model."
        yield TableWarning("unsupported_script", message)
    for cell, own in zip(structure.cells, structure.words, strict=True):
        place = (cell.row, cell.column)
        if any(word.is_garbled for word in own):
            message = "The PDF's text for this cell is not what the page shows."
            yield TableWarning("text_mismatch", message, *place)
        elif any(word.confidence < ocr.SURE for word in own):
            yield TableWarning("low_confidence", "OCR is unsure of this text.", *place)
        amounts = [word for word in own if kind_of(word.text).is_amount]
        if len(amounts) == len(own) > 1 and not kind_of(cell.text).is_amount:
            yield TableWarning("several_amounts", "This cell holds several amounts.", *place)
