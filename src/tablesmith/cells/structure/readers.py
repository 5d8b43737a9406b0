"""What decides a table's structure: a model's network, or the trees for a model without one."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from tablesmith.boxes import Box
from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.assembly import assemble
from tablesmith.cells.structure.network.decoding import decode
from tablesmith.cells.structure.network.odds import (
    INPUT,
    WARNING_KEY,
    Network,
    Odds,
    judge,
    probability,
)
from tablesmith.cells.structure.network.ruled_grid import with_rules
from tablesmith.cells.structure.network.tokens import Tokens, find_tokens
from tablesmith.cells.structure.trees.extent import table_runs
from tablesmith.cells.structure.trees.grid import checked_lines, read_structure
from tablesmith.cells.structure.types import MAX_COLUMNS, MAX_WORDS, TOO_LARGE, Structure
from tablesmith.cells.text.phrases import Line, split_lines
from tablesmith.cells.text.rules import Rules
from tablesmith.errors import TablesmithError
from tablesmith.pages.words import Word
from tablesmith.system.onnx_runtime import open_network

PHRASE_GAP = 1.2  # text heights; a wider gap ends a caption's phrase
MAX_LINE_TOKENS = 2 * MAX_COLUMNS  # a currency sign is a token of its own
KEEP = 0.5  # log odds in favour of a line, because losing a row is the worst error
SPLIT_COST = 4.0  # log odds by which the lines between two tables must be outside them


class Analysis(NamedTuple):
    """The lines in and around one box, and the tables among them."""

    lines: list[Line]
    runs: list[range]  # each table's lines
    doubt: float  # the highest probability that an end of a run is wrong
    structure: Callable[[range, Box], Structure]  # reads one run, given its box


class CellReader(Protocol):
    """Decides the structure of tables."""

    @property
    def least_doubt(self) -> float | None:
        """The probability of a wrong decision that gets a warning. None means each kind's own."""

    def analyse(
        self, words: list[Word], rules: Rules, box: Box, height: float, keeps_box: bool
    ) -> Analysis:
        """Find the tables among the words in and around `box`.

        Args:
            words: At least one of them lies in the box.
            rules: The ruling lines.
            box: The detected or given box.
            height: The height of the text in the box.
            keeps_box: Whether the lines in the box make one table, as they do in a user's box.

        Raises:
            TablesmithError: If the table has too many words or columns.
        """


class TreeReader:
    """The boosted trees of release 0.3, with which a model without a network reads cells."""

    least_doubt = None

    def analyse(
        self, words: list[Word], rules: Rules, box: Box, height: float, keeps_box: bool
    ) -> Analysis:
        """Do what `CellReader.analyse` describes."""
        if keeps_box:  # the trees have not learnt to ignore the text around a table
            parts: list[list[Word]] = [[], [], []]
            for word in words:
                middle = (word.box[1] + word.box[3]) / 2
                parts[(middle > box[1]) + (middle >= box[3])].append(word)
            above, own, below = (
                checked_lines(part, rules, height) if part else [] for part in parts
            )
            lines, runs, doubt = above + own + below, [range(len(above), len(above + own))], 0.0
        else:
            lines = checked_lines(words, rules, height)
            runs, doubt = table_runs(lines, rules, box, height)

        def structure(run: range, own: Box) -> Structure:
            return read_structure(lines[run.start : run.stop], rules, own, height)

        return Analysis(lines, runs, doubt, structure)


@dataclass(frozen=True)
class NetworkReader:
    """Reads cells with a structure network."""

    network: Network
    least_doubt: float = 0.1

    @classmethod
    def open(cls, path: Path, threads: int = 0) -> "NetworkReader":
        """Load a `structure.onnx`, to run on that many threads. With 0, it uses every core."""
        session = open_network(path, threads)

        def network(windows: Array) -> tuple[Array, Array]:
            of_tokens, of_pairs = session.run(None, {INPUT: windows})
            return of_tokens, of_pairs

        return cls(network, float(session.get_modelmeta().custom_metadata_map[WARNING_KEY]))

    def analyse(
        self, words: list[Word], rules: Rules, box: Box, height: float, keeps_box: bool
    ) -> Analysis:
        """Do what `CellReader.analyse` describes."""
        if len(words) > MAX_WORDS:
            raise TablesmithError(TOO_LARGE)
        tokens = find_tokens(words, rules, box, height)
        if np.bincount(tokens.lines).max() > MAX_LINE_TOKENS:
            raise TablesmithError(TOO_LARGE)
        odds, lines = judge(self.network, tokens), _lines(tokens, height)
        is_in_box = [box[1] < line.middle < box[3] for line in lines]
        runs, doubt = ([_span_of(is_in_box)], 0.0) if keeps_box else _runs(tokens, odds, is_in_box)

        def structure(run: range, own_box: Box) -> Structure:
            start, stop = np.searchsorted(tokens.lines, [run.start, run.stop]).tolist()
            own = Tokens(*(values[start:stop] for values in tokens))  # type: ignore[arg-type]
            own_odds = with_rules(own, odds.between(start, stop))
            decoded = decode(own, own_odds)
            if len(decoded.doubts[1]) > MAX_COLUMNS:
                raise TablesmithError(TOO_LARGE)
            return assemble(decoded, own, own_odds.token("is_heading"), rules, own_box, height)

        return Analysis(lines, runs, doubt, structure)


def _lines(tokens: Tokens, height: float) -> list[Line]:
    by_line = groupby(zip(tokens.lines.tolist(), tokens.words, strict=True), lambda pair: pair[0])
    groups = [[word for _, run in own for word in run] for _, own in by_line]
    gaps = [b.box[0] - a.box[2] for group in groups for a, b in pairwise(group)]
    return split_lines(groups, [float(gap > PHRASE_GAP * height) for gap in gaps])


def _span_of(is_in_box: list[bool]) -> range:
    own = np.flatnonzero(is_in_box).tolist() or [0, len(is_in_box) - 1]
    return range(own[0], own[-1] + 1)


def _runs(tokens: Tokens, odds: Odds, is_in_box: list[bool]) -> tuple[list[range], float]:
    """Each table's lines, and the highest probability that a line is on the wrong side."""
    counts = np.bincount(tokens.lines)
    inside = np.bincount(tokens.lines, odds.token("is_inside")) / counts + KEEP
    starts = np.bincount(tokens.lines, odds.token("starts_table")) / counts
    runs: list[range] = []
    margins = []
    for line in np.flatnonzero(inside > 0).tolist():
        is_near = bool(runs) and inside[runs[-1].stop : line].sum() > -SPLIT_COST
        may_start = bool(runs) and len(runs[-1]) > 1 and line + 1 < len(inside)
        if is_near and not (may_start and starts[line] > 0):
            runs[-1] = range(runs[-1].start, line + 1)
        else:
            runs.append(range(line, line + 1))
        if is_near and may_start:
            margins.append(abs(starts[line]))
    runs = [run for run in runs if any(is_in_box[line] for line in run)]
    runs = [run for run in runs if len(run) > 1] or runs[:1]
    if not runs:  # the detector saw a table, so its box is kept
        return [_span_of(is_in_box)], 0.5
    is_taken = np.zeros(len(inside), bool)
    for run in runs:
        is_taken[run.start : run.stop] = True
    is_judged = np.convolve(is_taken, [1, 1, 1])[1:-1].astype(bool) | is_in_box
    margins += np.where(is_taken, inside - KEEP, KEEP - inside)[is_judged].tolist()
    return runs, float(probability(-min(margins)))
