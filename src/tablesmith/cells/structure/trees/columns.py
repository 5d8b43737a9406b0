"""Column borders: at vertical rules, and at the gaps between phrases that the trees choose."""

from bisect import bisect, insort
from typing import NamedTuple

import numpy as np

from tablesmith.cells.arrays import Array, share, shifted
from tablesmith.cells.structure.trees.decisions import Features, probabilities
from tablesmith.cells.text.phrases import Line
from tablesmith.cells.text.rules import Rules, joins_rules

MAX_CANDIDATES = 400


class Border(NamedTuple):
    """The border between two columns."""

    x: float
    is_ruled: bool


def find_borders(lines: list[Line], rules: Rules, height: float) -> list[Border]:
    """Find the inner column borders, from left to right, and set each phrase's columns."""
    return choose_borders(lines, rules, height)[0]


def choose_borders(lines: list[Line], rules: Rules, height: float) -> tuple[list[Border], float]:
    """Return the column borders, and the highest probability that one choice is wrong."""
    ruled_xs = ruled_borders(lines, rules, height)
    xs, features = border_features(lines, ruled_xs, height)
    return take_borders(lines, ruled_xs, xs, probabilities("column", features), height)


def take_borders(
    lines: list[Line], ruled_xs: list[float], xs: Array, chances: Array, height: float
) -> tuple[list[Border], float]:
    """Accept candidate borders by falling probability.

    Each must leave a whole phrase on either side.

    Returns:
        The borders, and the highest probability that one choice is wrong.
    """
    # A phrase that is alone on its line, such as a centred section title, makes no column.
    shared = [line for line in lines if len(line.phrases) > 1] or lines
    left, right = np.array([[p.left, p.right] for line in shared for p in line.phrases]).T
    taken, uncertainty, slack = [-np.inf, *ruled_xs, np.inf], 0.0, height / 4
    for chance, x in sorted(zip(chances.tolist(), xs.tolist(), strict=True), reverse=True):
        place = bisect(taken, x)
        sides = ((taken[place - 1], x), (x, taken[place]))
        if all(((left > a - slack) & (right < b + slack)).any() for a, b in sides):
            uncertainty = max(uncertainty, min(chance, 1 - chance))
            if chance <= 0.5:
                break
            insort(taken, x)
    inner = taken[1:-1]
    for line in lines:
        for phrase in line.phrases:
            slack = min(height / 2, (phrase.right - phrase.left) / 2)
            phrase.first = bisect(inner, phrase.left + slack)
            phrase.last = max(phrase.first, bisect(inner, phrase.right - slack))
        for phrase, after in zip(line.phrases, line.phrases[1:], strict=False):
            # Of two phrases that reach into one column, the one that overhangs keeps out of it.
            if phrase.last == after.first and phrase.first < phrase.last:
                phrase.last -= 1
            elif phrase.last == after.first < after.last:
                after.first += 1
    return [Border(x, x in ruled_xs) for x in inner], uncertainty


def border_features(
    lines: list[Line], ruled_xs: list[float], height: float
) -> tuple[Array, Features]:
    """Return the candidate borders, which lie where the fewest phrases are, and their features."""
    phrases = [phrase for line in lines for phrase in line.phrases]
    left, right = np.array([[phrase.left, phrase.right] for phrase in phrases]).T / height
    row, count = np.array([phrase.line for phrase in phrases]) - phrases[0].line, len(lines)
    edges = np.concatenate([left, right])
    order = edges.argsort(kind="stable")
    dips = np.flatnonzero((order[:-1] >= len(left)) & (order[1:] < len(left)))
    dips = np.sort(dips[np.argsort(-np.diff(edges[order])[dips], kind="stable")[:MAX_CANDIDATES]])
    start, end = edges[order[dips]], edges[order[dips + 1]]
    x = (start + end) / 2
    crossing = (left < x[:, None]) & (right > x[:, None])
    firsts = np.flatnonzero(np.diff(row, prepend=-1))
    is_crossed = np.logical_or.reduceat(crossing, firsts, axis=1)
    is_alone, crossings = np.diff(firsts, append=len(row)) == 1, is_crossed.sum(1)
    # On each line, the nearest phrase to either side.
    index = np.arange(len(row))
    before = np.maximum.reduceat(np.where(right <= x[:, None], index, -1), firsts, axis=1)
    after = np.minimum.reduceat(np.where(left >= x[:, None], index, len(row)), firsts, axis=1)
    has_before, has_after = (before >= 0) & ~is_crossed, (after < len(row)) & ~is_crossed
    after = after.clip(max=len(row) - 1)
    # A phrase is beside a candidate if it touches the column that starts or ends there.
    touches_before = has_before & (right[before] > _reach(left[before], right[before], has_before))
    touches_after = has_after & (-left[after] > _reach(-right[after], -left[after], has_after))
    both, either = touches_before & touches_after, touches_before | touches_after
    gaps = left[after] - right[before]
    ruled = np.array([-np.inf, *ruled_xs, np.inf]) / height
    next_rule = np.searchsorted(ruled, x)
    features = {
        "width": end - start,
        "crossings": crossings,
        "crossing_share": crossings / count,
        "crossings_by_lone_phrases": (is_crossed & is_alone).sum(1),
        "crossings_at_top": is_crossed[:, :3].sum(1),
        "crossings_below_top": is_crossed[:, 3:].sum(1),
        "last_crossing": (is_crossed * np.arange(1, count + 1)).max(1) / count,
        "support": both.sum(1),
        "support_share": both.mean(1),
        "support_over_crossings": both.sum(1) / (1 + crossings),
        "support_at_top": both[:, :3].sum(1),
        "support_among_either": share(both, either),
        "far_support": (has_before & has_after).mean(1),
        "narrowest_gap": np.where(has_before & has_after, gaps, 99).min(1),
        "widest_gap": np.where(both, gaps, -1).max(1),
        "place": (x - left.min()) / max(1e-3, right.max() - left.min()),
        "lines": min(count, 30),
        "vertical_rules": len(ruled_xs),
        "walls_over_candidates": len(ruled_xs) / max(1, len(x)),
        "to_wall": np.minimum(x - ruled[next_rule - 1], ruled[next_rule] - x).clip(0, 60),
        "between_walls": (ruled[next_rule] - ruled[next_rule - 1]).clip(0, 99),
    }
    for name in ("width", "crossings", "support"):
        values = np.asarray(features[name])
        features |= {f"previous_{name}": shifted(values, -1), f"next_{name}": shifted(values, 1)}
    features |= {"to_previous": x - shifted(x, -1, -99), "to_next": shifted(x, 1, 999) - x}
    kinds = np.array([phrase.kind for phrase in phrases])
    for side, near, touches in (("left", before, touches_before), ("right", after, touches_after)):
        features |= {
            f"{side}_count": touches.sum(1),
            f"{side}_share": touches.mean(1),
            f"{side}_at_top": touches[:, :3].sum(1),
            f"{side}_below_top": touches[:, 3:].sum(1),
            f"{side}_alone": share(~both, touches),
            f"{side}_widest": np.where(touches, (right - left)[near], 0).max(1),
            f"{side}_starts_spread": _spread(left[near], touches),
            f"{side}_ends_spread": _spread(right[near], touches),
        }
        for name in ("is_number", "is_currency", "is_bullet", "is_closing", "starts_lower"):
            values = kinds[:, phrases[0].kind._fields.index(name)] > 0
            features[f"{side}_{name}"] = share(values[near], touches)
    return x * height, features


def _reach(far: Array, near: Array, present: Array) -> Array:
    """How far back the phrases that overlap the nearest one extend, for each candidate."""
    nearest = np.where(present, near, -np.inf).argmax(1)[:, None]
    overlaps = present & (near > np.take_along_axis(far, nearest, 1))
    starts = np.sort(np.where(overlaps, far, np.inf), axis=1)
    return np.take_along_axis(starts, overlaps.sum(1, keepdims=True) // 4, 1)


def _spread(values: Array, among: Array) -> Array:
    count = np.maximum(1, among.sum(1))
    mean = (values * among).sum(1) / count
    return np.asarray((np.abs(values - mean[:, None]) * among).sum(1) / count)


def ruled_borders(lines: list[Line], rules: Rules, height: float) -> list[float]:
    """Return the x of each vertical rule that passes beside text. A double rule counts once."""
    phrases = [phrase for line in lines for phrase in line.phrases]
    middles, vertical = np.array([line.middle for line in lines]), rules.vertical
    is_joined = joins_rules(rules, height)
    passes = (vertical[:, 1:2] < middles) & (vertical[:, 3:4] > middles)
    groups: list[list[int]] = []
    xs = vertical[:, ::2].mean(1)
    for index in xs.argsort().tolist():
        if passes[index].any():
            if not groups or xs[index] - xs[groups[-1][-1]] > 0.7 * height:
                groups.append([])
            groups[-1].append(index)
    centres = sorted((phrase.left + phrase.right) / 2 for phrase in phrases)
    ruled_xs: list[tuple[float, float]] = []
    for group in groups:
        x, share = float(np.median(xs[group])), float(passes[group].any(0).mean())
        crossed = sum(p.left + height / 2 < x < p.right - height / 2 for p in phrases) / len(lines)
        # Text in merged cells may cross a rule's extension, though never the rule.
        is_stray = crossed > share and not is_joined[group].any()
        if is_stray or (not centres[0] < x < centres[-1] and share < 0.8):
            continue
        # Two with no text between them hold an empty column only if both run the whole way.
        is_empty = ruled_xs and bisect(centres, ruled_xs[-1][0]) == bisect(centres, x)
        if is_empty and (min(share, ruled_xs[-1][1]) < 0.8 or x - ruled_xs[-1][0] < 1.5 * height):
            ruled_xs[-1] = max(ruled_xs[-1], (x, share), key=lambda rule: rule[1])
        else:
            ruled_xs.append((x, share))
    # The outermost, where no text lies beyond them, are the frame.
    first = int(bool(ruled_xs) and ruled_xs[0][0] < centres[0])
    last = len(ruled_xs) - (bool(ruled_xs) and ruled_xs[-1][0] > centres[-1])
    return [x for x, _ in ruled_xs[first:last]]
