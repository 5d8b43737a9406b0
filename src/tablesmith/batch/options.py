"""A batch's options, and what its output folder must agree with."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from tablesmith.cells.extraction import TextOptions
from tablesmith.cells.text.reading import Ocr, OcrMode
from tablesmith.detectors.manifest import NETWORK, Manifest
from tablesmith.files import file_hash
from tablesmith.notation import DecimalMark, Notation, Parentheses


class BatchOptions(BaseModel, frozen=True):
    """The options of `tablesmith batch` that its workers need."""

    model: Path  # its folder, so that a promotion meanwhile changes nothing
    model_name: str = ""  # for messages
    threshold: float | None = None
    ocr: OcrMode = "auto"
    ocr_model: Path | None = None
    shard_pages: int | None = None
    page_seconds: float = 120
    decimal_mark: DecimalMark = "auto"
    parentheses: Parentheses = "auto"
    line_breaks: bool = False

    def texts(self) -> TextOptions:
        """Return how the cells' texts are given, and read as numbers."""
        return TextOptions(Notation(self.decimal_mark, self.parentheses), self.line_breaks)

    def recorded(self) -> dict[str, Any]:
        """Return the options that affect the results, as `batch.json` stores them."""
        manifest = Manifest.load(self.model)
        recogniser = Ocr(self.ocr, self.ocr_model).model
        return {
            "model": manifest.files[NETWORK],
            "model_digest": manifest.digest,
            "model_name": self.model_name or self.model.name,
            "options": {
                "threshold": self.threshold,
                "ocr": self.ocr,
                "ocr_model": file_hash(recogniser) if recogniser else None,
                # None stands for the default, as in the folders of releases without these options.
                "decimal_mark": None if self.decimal_mark == "auto" else self.decimal_mark,
                "parentheses": None if self.parentheses == "auto" else self.parentheses,
                "line_breaks": self.line_breaks or None,
            },
        }
