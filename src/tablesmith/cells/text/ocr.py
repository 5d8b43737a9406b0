"""OCR for a table without a text layer: its ink shows where the words are."""

import re
import time
from functools import cache
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import Any

import cv2
import numpy as np

from tablesmith.boxes import Box, as_box, as_boxes
from tablesmith.errors import TablesmithError
from tablesmith.pages import Pixels
from tablesmith.pages.components import component_boxes
from tablesmith.pages.words import LEADER, UNREAD, Word
from tablesmith.system.onnx_runtime import open_network
from tablesmith.system.workers import own_threads

LINE_HEIGHT = 48  # pixels, as the recogniser takes a line
MISREAD_DOLLAR = re.compile(r"^S(?=\d[\d,]*\.\d\d$)")
SAMPLE = 24  # random phrases, of which some must be legible
MAX_PHRASES, MAX_SECONDS = 4000, 180
LEAST_CONFIDENCE = 0.35  # below this it is a stain or a picture, and any text would be invented
SURE = 0.85  # a text with less confidence gets a warning
KNOWN_SCRIPT = 0.9  # the confidence that most words reach in a script that the recogniser knows
LEAST_CONTRAST, LARGE_LETTERS = 28, 32  # grey levels; pixels
# RapidOCR's recogniser knows these letters of Vietnamese, and leaves out most others in silence.
VIETNAMESE, RARER_VIETNAMESE = re.compile("[ươƯƠ]|[đĐ][âăêôÂĂÊÔ]"), set("ảạếệộợ")


def lettering(pixels: Pixels) -> tuple[Pixels, float]:
    """Return a mask of the ink without rules and shading, and the height of its letters."""
    size = max(21, min(pixels.shape) // 60 | 1)
    ground = cv2.medianBlur(pixels, min(size, 41))
    contrast = cv2.absdiff(pixels, ground)
    least = max(LEAST_CONTRAST, 0.8 * cv2.threshold(contrast, 0, 1, cv2.THRESH_OTSU)[0])
    ink = (contrast > least).astype(np.uint8)
    height = _usual_size(ink, largest=120)
    for shape in ((1, int(2.6 * height) | 1), (int(1.8 * height) | 1, 1)):
        # A rule, or the edge of some shading, keeps its tone for longer than any letter.
        kernel = np.ones(shape, np.uint8)
        darker, lighter = (
            cv2.morphologyEx(pixels, hat, kernel) for hat in (cv2.MORPH_BLACKHAT, cv2.MORPH_TOPHAT)
        )
        ink[np.where(pixels < ground, darker, lighter) < 0.75 * least] = 0
    return _without_pieces_of_rules(ink, contrast > 0.75 * least, height), height


def letter_height(pixels: Pixels) -> float:
    """Return the height of the letters, even of those that are too large for `lettering`."""
    coarse = cv2.medianBlur(np.ascontiguousarray(pixels[::8, ::8]), 15)
    contrast = cv2.absdiff(pixels, cv2.resize(coarse, pixels.shape[::-1]))
    least = max(LEAST_CONTRAST, cv2.threshold(contrast, 0, 1, cv2.THRESH_OTSU)[0])
    ink = (contrast > least).astype(np.uint8)
    height = _usual_size(ink, largest=400)
    return height if height > LARGE_LETTERS else lettering(pixels)[1]


def _usual_size(ink: Pixels, largest: int) -> float:
    sizes = np.diff(component_boxes(ink)[1].reshape(-1, 2, 2), axis=1)[:, 0]
    long, short = sizes.max(1), sizes.min(1)
    letters = long[(long > 4) & (long < 4 * short) & (long < largest)]
    return float(np.quantile(letters, 0.6)) if len(letters) else 12.0


def _without_pieces_of_rules(ink: Pixels, all_ink: Pixels, height: float) -> Pixels:
    """A slanted rule leaves pieces that look like a 1, but they are part of a long, thin stroke."""
    slack = np.ones((1, int(0.2 * height) | 1), np.uint8)
    length = np.ones((int(1.8 * height) | 1, 1), np.uint8)
    labels, boxes = component_boxes(ink)
    sizes = boxes[:, 2:] - boxes[:, :2]
    is_thin = (sizes[:, 0] < np.maximum(0.3 * height, 0.15 * sizes[:, 1])) & (sizes[:, 1] > 2)
    if not is_thin.any():
        return ink
    long = cv2.morphologyEx(cv2.dilate(all_ink.astype(np.uint8), slack), cv2.MORPH_OPEN, length)
    on_rule = np.bincount(labels[(long & ink) > 0], minlength=len(boxes) + 1)[1:]
    is_piece = is_thin & (
        on_rule > 0.7 * np.bincount(labels[ink > 0], minlength=len(boxes) + 1)[1:]
    )
    return np.where(np.append(False, is_piece)[labels], 0, ink).astype(np.uint8)


def quarter_turns(pixels: Pixels, model: Path | None = None) -> int:
    """Return how many quarter turns make the text upright.

    It is 0 unless a turn reads clearly better.
    """
    ink, height = lettering(pixels)
    counts = [len(_phrase_boxes(each, height)) for each in (ink, np.ascontiguousarray(ink.T))]
    scores = {}
    for turns in (0, 2) if counts[0] <= counts[1] else (0, 1, 3):
        words = read_words(np.ascontiguousarray(np.rot90(pixels, turns)), 6, model)
        scores[turns] = sum(confidence for _, confidence in words) / 6
        if scores[turns] > 0.93:
            break
    best = max(scores, key=lambda turns: scores[turns])
    return best if scores[best] > max(0.75, scores[0] + 0.1) else 0


def read_words(
    pixels: Pixels, most: int | None = None, model: Path | None = None
) -> list[tuple[Word, float]]:
    """Read each phrase in an image, with the recogniser's confidence.

    With `most`, only that many of the longer phrases are read.

    Raises:
        TablesmithError: If the table exceeds OCR's limit on phrases or time.
    """
    ink, height = lettering(pixels)
    dots = _dotted_lines(ink, height)
    ink &= 1 - dots
    words: list[tuple[Word, float]] = []
    boxes, deadline = _phrase_boxes(ink, height), time.monotonic() + MAX_SECONDS
    if len(boxes) > MAX_PHRASES:
        raise TablesmithError(f"a table exceeds OCR's limit of {MAX_PHRASES:,} pieces of text")
    lines = as_boxes(box for box in boxes if box[3] - box[1] >= 0.45 * height)
    if most:
        boxes = sorted(boxes, key=lambda box: abs(box[2] - box[0] - 5 * height))[:most]
    else:
        Random(0).shuffle(boxes)
    for tried, (x0, y0, x1, y1) in enumerate(boxes):
        is_due = tried == SAMPLE and len(boxes) > 3 * SAMPLE
        if (
            is_due
            and sum(w.confidence > SURE and w.text[-1].isalnum() for w, _ in words) < SAMPLE / 4
        ):
            return []  # a chart's hatching or a photograph, on which OCR would spend many seconds
        if time.monotonic() > deadline:
            raise TablesmithError(f"OCR took more than {MAX_SECONDS} s for a table")
        middle, half = (y0 + y1) / 2, max(y1 - y0 + 0.3 * height, 1.45 * height) / 2
        rows = slice(max(0, round(middle - half)), round(middle + half))
        columns = slice(max(0, round(x0 - 0.25 * height)), round(x1 + 0.25 * height))
        if y1 - y0 < 0.45 * height:  # a dash on a line of text, or else a piece of a broken rule
            is_on_a_line = (np.abs(lines[:, 1::2].mean(1) - middle) < 0.3 * height).any()
            dash = "-" if x1 - x0 < 0.65 * height else "–" if x1 - x0 < 1.1 * height else "—"
            text, confidence = dash if is_on_a_line and not most else "", 1.0
        else:
            own = np.zeros_like(ink[rows, columns])
            own[max(0, y0 - rows.start - 2) : y1 - rows.start + 2] = 1
            own &= cv2.dilate(ink[rows, columns], np.ones((5, 5), np.uint8))
            text, confidence = _recognise(pixels[rows, columns], own > 0, model)
        if dots[round(middle) : y1 + 1, x1 : round(x1 + height)].any():
            text = text.rstrip(".…· ")  # the first dots of a leader
        text = MISREAD_DOLLAR.sub("$", text)
        if confidence < LEAST_CONFIDENCE:
            text = UNREAD * (x1 - x0 > 2 * height > y1 - y0)
        if text := LEADER.sub("", text).strip():
            box = as_box((x0, middle - 0.75 * height, x1, middle + 0.75 * height))
            words.append((Word(box, text, confidence=confidence), confidence))
    is_vietnamese = any(VIETNAMESE.search(word.text) for word, _ in words)
    if is_vietnamese and not RARER_VIETNAMESE.issubset(_recogniser(model)[1]):
        return [(_doubted(word), confidence) for word, confidence in words]
    return words


def _doubted(word: Word) -> Word:
    has_letters = any(map(str.isalpha, word.text))
    return word._replace(confidence=min(word.confidence, 0.5)) if has_letters else word


def read_box(pixels: Pixels, box: Box, model: Path | None = None) -> tuple[str, float]:
    """Return the text of the word in `box`, and the recogniser's confidence."""
    x0, y0, x1, y1 = (max(0, round(edge)) for edge in box)
    crop = pixels[y0:y1, max(0, x0 - 2) : x1 + 2]
    if not crop.size:
        return "", 0.0
    text, confidence = _recognise(crop, np.ones(crop.shape, bool), model)
    return text.strip(), confidence


def is_installed() -> bool:
    """Tell whether the OCR package is installed."""
    return find_spec("rapidocr") is not None


def _dotted_lines(ink: Pixels, height: float) -> Pixels:
    """The ink of dot leaders and of dotted or dashed rules: thin marks in a long, close row."""
    labels, boxes = component_boxes(ink)
    sizes, found = boxes[:, 2:] - boxes[:, :2], np.zeros_like(ink)
    for axis in (0, 1):
        is_mark = (sizes[:, 1 - axis] < 0.33 * height) & (sizes[:, axis] < 0.62 * height)
        marks = np.append(False, is_mark)[labels].astype(np.uint8)
        near, long = (
            np.ones((1, int(length * height) | 1)[:: 1 - 2 * axis], np.uint8)
            for length in (0.8, 2.4)
        )
        rows = cv2.morphologyEx(cv2.dilate(marks, np.ones((3, 3), np.uint8)), cv2.MORPH_CLOSE, near)
        rows[ink > marks] = 0
        hit = np.unique(labels[cv2.morphologyEx(rows, cv2.MORPH_OPEN, long) * marks > 0])
        found |= np.isin(labels, hit) if len(hit) else False
    return found


def _phrase_boxes(ink: Pixels, height: float) -> list[list[int]]:
    joined = cv2.morphologyEx(ink, cv2.MORPH_CLOSE, np.ones((1, int(0.8 * height) | 1), np.uint8))
    found = []
    for x0, y0, x1, y1 in component_boxes(joined)[1].astype(int).tolist():
        is_dash = (
            y1 - y0 < 0.3 * height and max(0.28 * height, 1.7 * (y1 - y0)) <= x1 - x0 < 2 * height
        )
        is_cut = (y0 == 0 or y1 == len(ink)) and y1 - y0 < 0.8 * height  # a caption's feet
        if is_cut or (y1 - y0 < 0.45 * height and not is_dash):
            continue
        # Lines whose letters touch are parted at their emptiest rows.
        profile = ink[y0:y1, x0:x1].sum(1)
        count = max(1, round((y1 - y0 - 0.3 * height) / (1.5 * height)))
        cuts = [
            0,
            *(_emptiest(profile, (y1 - y0) * n / count, height) for n in range(1, count)),
            y1 - y0,
        ]
        for top, bottom in pairwise(cuts):
            strip = ink[y0 + top : y0 + bottom, x0:x1]
            if strip.size and len(inked := np.flatnonzero(strip.any(0))):
                found.append([x0 + int(inked[0]), y0 + top, x0 + int(inked[-1]) + 1, y0 + bottom])
    return found


def _emptiest(profile: Pixels, row: float, height: float) -> int:
    start = max(1, int(row - height / 2))
    return start + int(profile[start : max(start + 1, int(row + height / 2))].argmin())


def _recognise(crop: Pixels, own: Pixels, model: Path | None) -> tuple[str, float]:
    """`own` marks the phrase's ink; rules and neighbours are painted over."""
    network, letters = _recogniser(model)
    paper = np.median(crop[~own]) if not own.all() else np.median(crop)
    line = np.where(own, crop.astype(np.float32) - paper, 0)
    strongest = (
        np.quantile(line, [0.01, 0.99])
        if np.ptp(np.quantile(line, [0.01, 0.99]))
        else [line.min(), line.max()]
    )
    peak = max(strongest, key=abs)
    line = 1 - 2 * (line / (peak or 1)).clip(0, 1)
    width = int(np.clip(LINE_HEIGHT * line.shape[1] / len(line), 16, 3200))
    line = np.pad(
        cv2.resize(line.astype(np.float32), (width, LINE_HEIGHT)),
        ((0, 0), (8, 8 + -width % 16)),
        constant_values=1,
    )
    chances = network.run(None, {network.get_inputs()[0].name: np.tile(line, (1, 3, 1, 1))})[0][0]
    best = chances.argmax(1)
    kept = (best > 0) & (best != np.roll(best, 1))
    confidence = float(chances.max(1)[kept].mean()) if kept.any() else 0.0
    return "".join(letters[index] for index in best[kept].tolist()), confidence


@cache
def _recogniser(model: Path | None) -> tuple[Any, list[str]]:
    """RapidOCR's model, without its code, which pads every phrase to the length of a line."""
    spec = find_spec("rapidocr")
    if not model and spec and spec.origin:
        model = max(Path(spec.origin).parent.glob("models/*_rec_*.onnx"), default=None)
    if not model:
        raise TablesmithError("OCR needs the model that comes with rapidocr; pip install rapidocr")
    try:
        network = open_network(model, own_threads())
        letters = network.get_modelmeta().custom_metadata_map["character"]
    except Exception as error:  # ONNX Runtime's own have no common base
        raise TablesmithError(
            f"{model}: not a RapidOCR recogniser, which is an ONNX model that lists its characters"
        ) from error
    return network, ["", *letters.splitlines(), " "]
