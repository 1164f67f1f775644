"""Every pattern of a problem, each with a quick bound on its profit."""

import math
import time
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...arrays.problem import PRIMARY, Flags, Floats, Problem
from ..models.builder import OutOfTimeError
from ..models.shortlist import Pattern
from .covers import best_total
from .groups import best_grouping, best_split, group_profits, members

_MOST_SHOPPERS = 12
_MOST_CELLS = 20_000_000
_MOST_BUNDLES = 4


@dataclass(frozen=True)
class Patterns:
    """Patterns with one number of bundles, along the first axis."""

    shops: Flags
    takes: Flags

    def __getitem__(self, row: int) -> Pattern:
        return Pattern(self.shops[row], self.takes[row])


def bundle_counts(problem: Problem) -> range:
    """How many bundles a plan may offer, each with a taker. It offers one if it can."""
    bundle = problem.bundle
    return range(1, min(bundle.max_bundles, int(bundle.open.sum())) + 1) if bundle else range(1)


def worth_ranking_patterns(problem: Problem) -> bool:
    """Tables grow as 3 to the power of the shoppers, and patterns as 6 to that of the segments.

    With few products the bounds are loose, as they let two groups buy one at two prices. A user's
    own constraints may call for offers that nobody takes, which no pattern has.
    """
    products = [len(terms.unit_cost) for terms in problem.categories]
    shoppers = max(problem.segments, *(int(terms.open.sum()) for terms in problem.categories))
    is_loose = (
        2 * sum(products) / len(products) <= problem.segments + 1
        and not problem.has_many_categories
    )
    if shoppers > _MOST_SHOPPERS or is_loose:
        return False
    if problem.own_constraints or bundle_counts(problem)[-1] > _MOST_BUNDLES:
        return False
    return table_cells(problem) / sum(products) * max(products) <= _MOST_CELLS


def table_cells(problem: Problem) -> int:
    """Roughly how many numbers it takes to bound every pattern."""
    shoppers = max(problem.segments, *(int(terms.open.sum()) for terms in problem.categories))
    if problem.bundle:
        patterns = math.prod(map(len, _choices_by_segment(problem, bundle_counts(problem)[-1])))
        return int(max(3**shoppers, patterns) * problem.products)
    return int(4 * 3**shoppers * len(problem.categories) + 2**shoppers * problem.products)


def every_pattern(problem: Problem, count: int) -> Patterns:
    """Those in which so many bundles are taken, numbered in the order of their first takers."""
    choices = [np.array(each, dtype=np.int8) for each in _choices_by_segment(problem, count)]
    picks = np.indices([len(each) for each in choices]).reshape(len(choices), -1)
    table = np.stack([each[pick] for each, pick in zip(choices, picks, strict=True)], axis=2)
    shops = np.hstack([np.ones_like(table[:, 0]), table[:, 0]]).astype(bool)
    takes = table[:, 1:].reshape(len(table), 1, -1) == np.arange(1, count + 1)[:, None]
    in_order = (np.diff(takes.argmax(axis=2)) > 0).all(axis=1)
    wanted = takes.any(axis=2).all(axis=1) & in_order
    return Patterns(shops[wanted], takes[wanted])


def pattern_bounds(
    problem: Problem, patterns: Patterns, caps: Floats | None = None, deadline: float = math.inf
) -> Floats:
    """`caps` bound what each category earns where no bundle covers it."""
    tables = []
    for index in range(len(problem.categories)):
        if time.monotonic() >= deadline:
            raise OutOfTimeError
        tables.append(_by_cover(problem, index, patterns))
        if caps is not None:
            tables[-1][0] = np.minimum(tables[-1][0], caps[index])
    return best_total(problem, np.array(tables))


def _by_cover(problem: Problem, index: int, patterns: Patterns) -> list[Floats]:
    """Cover × pattern: the category's bound, with each bundle at its payers' mean value.

    The singles earn at most what they could with any one of the parts carried, so at most the mean
    of that over the parts.
    """
    terms, count = problem.categories[index], patterns.takes.shape[1]
    present = single_shoppers(problem, index, patterns.shops)
    universe = np.asarray(present.any(axis=0))
    bits = 1 << np.arange(universe.sum())
    profit, _ = group_profits(terms, universe)
    grouped = best_grouping(profit, may_abstain(problem, index)[universe], terms.forced)
    bounds = [grouped[present[:, universe] @ bits]]
    if count:
        with_part = best_split(profit, grouped).T
        margins = [_part_margins(problem, index, patterns.takes[:, b]) for b in range(count)]
    for cover in members(count)[1:]:
        takers, bundles = np.any(patterns.takes[:, cover], axis=1), np.flatnonzero(cover)
        singles = with_part[(present & ~takers)[:, universe] @ bits] / len(bundles)
        best = sum((singles + margins[b]).max(axis=1) for b in bundles)
        bounds.append(np.where(can_cover(index, present, takers), best, -np.inf))
    return bounds


def single_shoppers(problem: Problem, index: int, shops: Flags) -> Flags:
    """Who is in a category's groups, unless a bundle takes them away."""
    if index != PRIMARY:
        return shops & problem.categories[index].open
    has_primary = shops[..., problem.segments :] | ~problem.primary_matters
    return np.concatenate([has_primary, np.zeros_like(has_primary)], axis=-1)


def may_abstain(problem: Problem, index: int) -> Flags:
    if index != PRIMARY:
        return np.ones(problem.shoppers, dtype=bool)
    return ~np.concatenate([problem.primary_matters] * 2)


def can_cover(index: int, present: Flags, takes: Flags) -> Flags:
    """A bundle cannot hand a primary product to a segment that the pattern denies one."""
    direct = slice(takes.shape[-1] // 2 if index == PRIMARY else 0)
    allowed: Flags = np.asarray(~(takes & ~present)[..., direct].any(axis=-1))
    return allowed


def _choices_by_segment(problem: Problem, count: int) -> list[list[tuple[int, int, int]]]:
    """Whether the cross shopper shops, and the bundle of each shopper, from 1; 0 for none."""
    segments, matters = problem.segments, problem.primary_matters.tolist()
    is_open = problem.bundle.open.tolist() if problem.bundle else [False] * problem.shoppers
    return [
        [
            (shops, *taken)
            for shops in range(1 + matters[segment])
            for taken in product(
                range(1 + count * is_open[segment]),
                range(1 + count * shops * is_open[segments + segment]),
            )
        ]
        for segment in range(segments)
    ]


def _part_margins(problem: Problem, index: int, takes: Flags) -> Floats:
    """Pattern × product: a bundle's price is at most its payers' mean value for it."""
    bundle, terms = problem.bundle, problem.categories[index]
    assert bundle is not None
    checked = takes & bundle.checks_price
    count = checked.sum(axis=1, keepdims=True)
    mean_value = checked @ terms.value / np.maximum(count, 1)
    worth = np.where(count > 0, mean_value, terms.value.max(axis=0))
    cost = np.outer(takes @ bundle.costed_volume[index], terms.unit_cost)
    margins: Floats = (takes @ bundle.volume)[:, None] * worth - cost
    return margins
