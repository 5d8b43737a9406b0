"""Traces of both directions become lines that end on each other, and the cells between them."""

from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from tablesmith.pages.lines import HORIZONTAL, VERTICAL, Line, Points
from tablesmith.rulings.tracing import STRIP, Trace

LEAST_COVER = 0.4  # of a cell's side that a line must reach, to be drawn on to its corner
OPEN_SIDE = 45  # pixels; lines that run this far past the last crossing mark one more cell
SMOOTHING = 1.0  # pixels that a polyline may stray from its trace


class Cell(NamedTuple):
    """A cell between ruling lines."""

    row: int
    column: int
    row_span: int
    column_span: int
    outline: Points  # from the top left corner, down first
    corners: tuple[int, ...]  # which points of the outline they are


class Grid(NamedTuple):
    """A page's ruling lines, and the cells between them."""

    lines: list[Line]
    cells: list[Cell]


class Rule(NamedTuple):
    """A trace, turned horizontal, with its inked stretch. A table's open side has none."""

    points: Points
    inked: tuple[float, float] | None

    def across(self, along: Points) -> Points:
        """Return the rule's position across its direction at these positions along it."""
        return np.asarray(np.interp(along, self.points[:, 0], self.points[:, 1]))


def build_grid(horizontal: list[Trace], vertical: list[Trace]) -> Grid:
    """Join horizontal and vertical traces into a grid of lines and cells."""
    rows, columns = _rules(horizontal), _rules(vertical)
    rows, columns = _closed(rows, columns), _closed(columns, rows)
    if not rows or not columns:
        return Grid([], [])
    corners = _crossings(rows, columns)
    has_top, has_left = _sides(rows, corners[..., 0]), _sides(columns, corners[..., 1].T)
    lines = [Line(HORIZONTAL, points) for points in _polylines(rows, corners[..., 0], has_top)]
    lines += [Line(VERTICAL, p[:, ::-1]) for p in _polylines(columns, corners[..., 1].T, has_left)]
    return Grid(lines, _cells(corners, has_top, has_left.T))


def _rules(traces: list[Trace]) -> list[Rule]:
    rules = []
    for points, ink in traces:
        solid = np.flatnonzero(np.minimum(ink[:-1], ink[1:]) > 0.5)
        if len(solid):
            first, last = points[solid[0], 0], points[solid[-1] + 1, 0]
            rules.append(Rule(points, (first - STRIP / 2, last + STRIP / 2)))
    return rules


def _closed(rules: list[Rule], crossing: list[Rule]) -> list[Rule]:
    """With a side where the crossing rules end, if none is drawn there."""
    if not crossing:
        return rules
    ends = np.median([rule.inked for rule in crossing if rule.inked], 0).tolist()
    if not rules:
        return [Rule(np.array([[0, end], [1e6, end]]), None) for end in ends]
    first, last = (
        end - np.median(rules[i].points[:, 1]) for i, end in zip((0, -1), ends, strict=True)
    )
    before = [Rule(rules[0].points + np.array([0, first]), None)] if first < -OPEN_SIDE else []
    after = [Rule(rules[-1].points + np.array([0, last]), None)] if last > OPEN_SIDE else []
    return before + rules + after


def _crossings(rows: list[Rule], columns: list[Rule]) -> Points:
    """Return each crossing's x and y. The rules are hardly tilted, so a few rounds suffice."""
    xs = np.tile([np.median(column.points[:, 1]) for column in columns], (len(rows), 1))
    for _ in range(3):
        ys = np.array([row.across(x) for row, x in zip(rows, xs, strict=True)])
        xs = np.array([column.across(y) for column, y in zip(columns, ys.T, strict=True)]).T
    return np.stack([xs, ys], 2)


def _sides(rules: list[Rule], stops: Points) -> NDArray[np.bool_]:
    """For each rule, between which of its crossings it runs."""
    reach = np.array([rule.inked or (-np.inf, np.inf) for rule in rules])
    covered = np.diff(stops.clip(reach[:, :1], reach[:, 1:]))
    return np.asarray(covered > LEAST_COVER * np.abs(np.diff(stops)))


def _polylines(rules: list[Rule], stops: Points, sides: NDArray[np.bool_]) -> list[Points]:
    polylines = []
    for rule, own_stops, runs in zip(rules, stops, sides, strict=True):
        first, last = rule.inked or (0, 0)
        if runs.any():
            first, last = own_stops[:-1][runs][0], own_stops[1:][runs][-1]
        if first < last:
            inner = rule.points[:, 0]
            along = np.array([first, *inner[(inner > first) & (inner < last)], last])
            points = np.stack([along, rule.across(along)], 1).astype(np.float32)
            polylines.append(
                cv2.approxPolyDP(points, SMOOTHING, False).reshape(-1, 2).astype(float)
            )
    return polylines


def _cells(corners: Points, has_top: NDArray[np.bool_], has_left: NDArray[np.bool_]) -> list[Cell]:
    """A cell grows to the right, then down, until a line stops it."""
    rows, columns = corners.shape[0] - 1, corners.shape[1] - 1
    taken, cells = np.zeros((rows, columns), dtype=bool), []
    for top, left in np.ndindex(rows, columns):
        if taken[top, left]:
            continue
        bottom, right = top + 1, left + 1
        while right < columns and not has_left[top, right] and not taken[top, right]:
            right += 1
        while bottom < rows and not (
            has_top[bottom, left:right].any() or has_left[bottom, left + 1 : right].any()
        ):
            bottom += 1
        taken[top:bottom, left:right] = True
        turns = [(top, left), (bottom, left), (bottom, right), (top, right), (top, left)]
        path = [
            np.linspace(start, end, abs(sum(end) - sum(start)), endpoint=False, dtype=int)
            for start, end in pairwise(turns)
        ]
        at = np.cumsum([0, *map(len, path[:3])]).tolist()
        outline = corners[tuple(np.vstack(path).T)]
        cells.append(Cell(top, left, bottom - top, right - left, outline, tuple(at)))
    return cells
