"""Small pages, files and datasets for tests."""

import json
import shutil
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tablesmith.dataset.building import build_dataset
from tablesmith.dataset.raw import list_sources, page_store
from tablesmith.detectors.manifest import BASE_MODEL, Manifest, Postprocessing
from tablesmith.generator import generate_page
from tablesmith.generator.lettering import WORDS
from tablesmith.metrics.counting import ScoredPage
from tablesmith.project import Project
from tablesmith.project.params import DatasetParams
from tablesmith.scaffolding.creating import create_project

BOX = (20.0, 30.0, 120.0, 80.0)
FONT = ImageFont.load_default(12)


def marked_page(size=(200, 300), box=BOX):
    """White, with one black rectangle."""
    image = Image.new("L", size, 255)
    ImageDraw.Draw(image).rectangle((box[0], box[1], box[2] - 1, box[3] - 1), fill=0)
    return image


def ink_box(page):
    """Where a page's dark pixels are, in its own units."""
    rows, columns = np.nonzero(page.pixels < 128)
    box = [[columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]]
    return page.to_page_units(np.array(box, float))[0].tolist()


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, Image.Image):
        content.save(path, compress_level=1)
    elif isinstance(content, bytes):
        path.write_bytes(content)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def pdf(*pages):
    """A PDF from (page dictionary entries, content stream) pairs; /F is Helvetica."""
    kids = " ".join(f"{3 + 2 * index} 0 R" for index in range(len(pages)))
    objects = ["<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>"]
    font = "/Resources<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    for entries, stream in pages:
        objects.append(
            f"<</Type/Page/Parent 2 0 R{font}/Contents {len(objects) + 2} 0 R{entries}>>"
        )
        objects.append(f"<</Length {len(stream)}>>\nstream\n{stream}\nendstream")
    body, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, text in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{text}\nendobj\n"
    trailer = f"trailer\n<</Size {len(objects) + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF"
    return (body + table + trailer).encode()


def ctdar_xml(*boxes, filename="stale.jpg"):
    tables = "".join(
        f'<table><Coords points="{a},{b} {a},{d} {c},{d} {c},{b}"/></table>' for a, b, c, d in boxes
    )
    return f'<?xml version="1.0"?>\n<document filename="{filename}">{tables}</document>'


def write_labelled(path, image, boxes):
    write(path, image)
    write(path.with_suffix(".xml"), ctdar_xml(*boxes))


def generated(seed):
    pixels, boxes = generate_page(Random(f"test {seed}"))
    return Image.fromarray(pixels), boxes.tolist()


def generated_folder(folder, seeds):
    for seed in seeds:
        write_labelled(folder / f"doc{seed}.png", *generated(seed))
    return folder


def build(project, **params):
    params = DatasetParams(**{"hold_out_from": 0, **params})  # so that few pages are split too
    dataset = build_dataset(list_sources(project), params, page_store(project))
    dataset.save(project.dataset)
    return dataset


def scored(truth, predicted, scores=None, **fields):
    truth, predicted = (np.array(boxes, float).reshape(-1, 4) for boxes in (truth, predicted))
    return ScoredPage(truth, predicted, np.array(scores or [0.9] * len(predicted)), **fields)


def clean_page(seed, tops=(400,)):
    """Prose, with a ruled table at each of `tops`: easy for any decent model."""
    image, boxes = _clean_page(seed, tuple(tops))
    return image.copy(), list(boxes)


@cache
def _clean_page(seed, tops):
    image, rng, boxes = Image.new("L", (724, 1024), 255), Random(seed), []
    pen, words = ImageDraw.Draw(image), WORDS.split()
    for top in range(60, 950, 17):
        if all(not start - 35 < top < start + 165 for start in tops):
            _draw_text(pen, 70, top, " ".join(rng.choices(words, k=30))[:98])
    for top in tops:
        width = rng.randint(100, 140)
        for row, column in np.ndindex(6, 4):
            x, y = 80 + width * column, top + 24 * row
            pen.rectangle((x, y, x + width, y + 24), outline=0)
            text = f"{rng.uniform(0, 999):.2f}" if row and column else rng.choice(words).title()
            _draw_text(pen, x + 10, y + 5, text)
        boxes.append((80, top, 81 + 4 * width, top + 145))
    return image, boxes


def _draw_text(pen, left, top, text):
    for word in text.split():
        pen.bitmap((left, top), ink := _word_image(word), fill=0)
        left += ink.width


@cache
def _word_image(word):
    """A word and the space after it. Pasting cached words is faster than rendering each line."""
    ink = Image.new("L", (round(FONT.getlength(f"{word} ")), 17))
    ImageDraw.Draw(ink).text((0, 0), word, fill=255, font=FONT)
    return ink


def variant_of_base(folder, **changes):
    """The base model with other post-processing, or other fields in its manifest."""
    shutil.copytree(BASE_MODEL, folder)
    manifest = Manifest.load(folder)
    choices = {key: changes.pop(key) for key in Postprocessing.model_fields if key in changes}
    changes["postprocessing"] = manifest.postprocessing.model_copy(update=choices)
    manifest.model_copy(update=changes).save(folder)
    return folder


def new_project(folder):
    """A copy of a project that `init` has just made. Making each one would start DVC again."""
    shutil.copytree(_made_project().name, folder, dirs_exist_ok=True)
    return Project(folder)


@cache
def _made_project():
    create_project(Path((scratch := TemporaryDirectory()).name))
    return scratch
