"""The training tables: real ones, real contents in generated styles, and invented ones."""

import json
from dataclasses import replace

from recipes.cells.collect import read_tables
from tablesmith.cells.structure.labelled import OUTSIDE
from tablesmith.cells.text.patterns import kind_of
from tablesmith.cells.text.phrases import text_height
from tablesmith.evaluation.structure import true_grids
from tablesmith.generator.layouts import generated_table
from tablesmith.generator.layouts.contents import Content, Contents
from tablesmith.generator.layouts.pen import Pen
from tablesmith.generator.layouts.surroundings import Surroundings
from tablesmith.generator.layouts.wording import Wording
from tablesmith.training.structure.augmentation import augmented

MAX_ROWS, MAX_COLUMNS, MAX_LETTERS = 16, 14, 400  # of contents that are typeset
PHRASE_LENGTHS = 12


class Mixture:
    """Draws each source's tables in the shares of `params.yaml`."""

    def __init__(self, folder, articles, shares):
        self.shares = shares
        self.real = {name: list(own.values()) for name, own in read_tables(folder).items()}
        self.articles = [json.loads(line) for line in articles.read_text().splitlines()]
        self.phrases = _phrases([table for own in self.real.values() for table in own[::3]])

    def __call__(self, rng):
        (source,) = rng.choices(list(self.shares), list(self.shares.values()))
        if source in self.real:
            table = self._with_text_around(rng.choice(self.real[source]), rng)
        elif source == "articles":
            table = generated_table(rng, self.phrases, _contents(rng.choice(self.articles)))
        elif source == "restyled":
            name = rng.choice(["fintabnet", "fintabnet", "pubtables"])
            contents = _contents(_listed(rng.choice(self.real[name])), name == "fintabnet")
            table = generated_table(rng, self.phrases, contents)
        else:
            table = generated_table(rng, self.phrases if rng.random() < 0.9 else ())
        return augmented(table, rng) if table.words else table

    def _with_text_around(self, table, rng):
        """Most of FinTabNet's crops end where their tables do."""
        if OUTSIDE in table.owners or rng.random() < 0.1:
            return table
        pen, (left, _, right, _) = Pen(rng, text_height(table.words)), table.box
        Surroundings(rng, pen, Wording(rng, self.phrases), left, right).surround(table.box)
        words, owners = table.words + pen.words, table.owners + pen.owners
        return replace(table, words=words, owners=owners)


def _phrases(tables):
    """The tables' texts, by their number of words."""
    phrases = [set() for _ in range(PHRASE_LENGTHS)]
    for cell in (cell for table in tables for cells in true_grids(table) for cell in cells):
        words = cell.text.split()
        if words and words[0][0].isalpha() and max(map(len, words)) < 20:
            phrases[min(len(words), PHRASE_LENGTHS) - 1].add(cell.text)
    return [sorted(own) for own in phrases]


def _listed(table):
    is_heading = {cell[:2]: cell.is_heading for cell in table.cells}
    return [(*c[:4], is_heading[c[:2]], c.text) for cells in true_grids(table) for c in cells]


def _contents(listed, is_accounts=False):
    """The first rows of a real table, or None if it is too small or too large to typeset."""
    listed = [cell for cell in listed if cell[5] and cell[0] < MAX_ROWS]
    rows, columns = (sorted({cell[axis] for cell in listed}) for axis in (0, 1))
    if len(rows) < 2 or not 1 < len(columns) <= MAX_COLUMNS:
        return None
    headings = len({row for row, *_, is_heading, _ in listed if is_heading})
    cells, texts = [], [[] for _ in columns]
    for row, column, down, across, _, text in listed:
        is_alone = sum(other[0] == row for other in listed) == 1 and column == columns[0]
        down = sum(row <= other < row + down for other in rows)
        across = sum(column <= other < column + across for other in columns)
        cell = Content(rows.index(row), columns.index(column), text[:MAX_LETTERS], down, across)
        if cell.row < headings:
            cell.role = "heading"
        elif is_alone:
            cell.role = "section"
        elif down > 1:
            cell.role = "group"
        elif across == 1:
            texts[cell.column].append(text)
        cells.append(cell)
    kinds = [_kind(own) if column else "label" for column, own in enumerate(texts)]
    genre = "accounts" if is_accounts else "text" if "prose" in kinds else "figures"
    return Contents(cells, kinds, headings, genre)


def _kind(texts):
    if 2 * sum(kind_of(text.split()[0]).is_number for text in texts) >= len(texts):
        return "number"
    return "prose" if max(map(len, texts)) > 60 else "label"
