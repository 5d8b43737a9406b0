"""The real tables of FinTabNet, as pictures to set into pages."""

import json
import os
import re
from collections import defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from random import Random

import cv2
import numpy as np

from tablesmith.pages import Pixels

DATA = Path(os.environ.get("TABLESMITH_DATA", "../shared/data"))


@cache
def companies() -> list[list[dict]]:
    crops = defaultdict(list)
    for line in (DATA / "financial/tables.jsonl").read_text().splitlines():
        crop = json.loads(line)
        if not _is_contents(crop):
            crops[crop["file"].partition("_")[0]].append(crop)
    return [crops[name] for name in sorted(crops)]


def _is_contents(crop: dict) -> bool:
    """FinTabNet calls a list of contents a table, and we do not."""
    left, top, _, bottom = crop["columns"][-1]
    last = [text for x, y, _, _, text in crop["words"] if x >= left - 2 and top - 2 <= y < bottom]
    numbers = [int(m[1]) for text in last if (m := re.fullmatch(r"(?:[A-Z]-)?(\d{1,3})", text))]
    rising = sum(a <= b for a, b in pairwise(numbers))
    return len(crop["columns"]) <= 3 and rising >= max(3, 0.7 * len(last) - 2)


def real_tables(number: int, pictures: Path) -> list[tuple[str, int, int]]:
    """One company's tables, each with its size. Most lose their stripes, as on a photocopy."""
    found, is_plain = [], Random(number).random() < 0.7
    for crop in companies()[number % len(companies())]:
        x0, y0, x1, y1 = crop["table"]
        pixels = cv2.imread(str(DATA / "financial" / crop["file"]), cv2.IMREAD_GRAYSCALE)
        pixels = pixels[max(0, y0 - 1) : y1 + 3, max(0, x0 - 2) : x1 + 3]
        name = f"financial/{number}-{Path(crop['file']).stem}.png"
        cv2.imwrite(str(pictures / name), _unshaded(pixels) if is_plain else pixels)
        found.append((f"/{name}", *pixels.shape[::-1]))
    return found


def _unshaded(pixels: Pixels) -> Pixels:
    paper = cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    return np.where(paper > 170, cv2.divide(pixels, paper, scale=255), pixels)
