"""A market as arrays, in the shoppers' terms.

With n segments there are 2n shoppers: segment i's direct shopper is i, its cross shopper n + i.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..generators import Market
from .solution import Rules

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

PRIMARY = 0


@dataclass(frozen=True)
class Shelf:
    """One category. `value` is shopper × product; `volume` and `open` are per shopper."""

    value: Floats
    volume: Floats
    open: Flags
    unit_cost: Floats
    fixed_cost: Floats


@dataclass(frozen=True)
class BundleTerms:
    """`costed_volume` is category × shopper: the volume on which a part's cost is booked."""

    volume: Floats
    open: Flags
    costed_volume: Floats
    fixed_cost: float


@dataclass(frozen=True)
class Problem:
    """Prices are in `money_unit` and profits in `profit_unit` of the market's own money."""

    rules: Rules
    shelves: tuple[Shelf, ...]
    bundle: BundleTerms | None
    money_unit: float = 1.0
    profit_unit: float = 1.0

    @property
    def shoppers(self) -> int:
        return len(self.shelves[PRIMARY].volume)

    @property
    def segments(self) -> int:
        return self.shoppers // 2

    @cached_property
    def cross_sells(self) -> Flags:
        """Per segment: is anything open to its cross shopper?"""
        options = [shelf.open for shelf in self.shelves]
        if self.bundle:
            options.append(self.bundle.open)
        return np.array(options)[:, self.segments :].any(axis=0)  # type: ignore[return-value]

    @cached_property
    def primary_matters(self) -> Flags:
        """Per segment: does its primary purchase change anything in the other categories?

        Under `published` it always does, as (15) binds even where nothing is cross-sold.
        """
        return self.cross_sells | (self.rules == "published")

    @cached_property
    def checks_bundle_price(self) -> Flags:
        """Per shopper: must the bundle be worth its price? (18) is absent under `published`."""
        return (np.arange(self.shoppers) < self.segments) | (self.rules == "rational")

    @property
    def smallest_bundle(self) -> int:
        return 2 if self.rules == "rational" else 1

    @cached_property
    def profit_ceiling(self) -> float:
        """The profit if each shopper paid its full value and nothing had a fixed cost."""
        total = 0.0
        for index, shelf in enumerate(self.shelves):
            margin = shelf.volume[:, None] * (shelf.value - shelf.unit_cost)
            if bundle := self.bundle:
                worth = np.where(self.checks_bundle_price[:, None], shelf.value, shelf.value.max(0))
                cost = np.outer(bundle.costed_volume[index], shelf.unit_cost)
                margin = np.maximum(margin, bundle.volume[:, None] * worth - cost)
            total += float(margin.max(axis=1, initial=0).sum())
        return total

    def without_bundle(self) -> "Problem":
        return replace(self, bundle=None)


def problem_of(market: Market, rules: Rules) -> Problem:
    """The market in its own units."""
    shelves = tuple(_shelf(market, index, rules) for index in range(len(market.categories)))
    return Problem(rules, shelves, _bundle_terms(market, rules))


def _shelf(market: Market, index: int, rules: Rules) -> Shelf:
    category = market.categories[index]
    zeros = (0.0,) * len(market.segments)
    cross_sell = np.array(category.cross_sell or zeros)
    volume = np.concatenate([category.size, cross_sell * market.categories[PRIMARY].size])
    values = [
        (*product.reservation_price, *(product.cross_reservation_price or zeros))
        for product in category.products
    ]
    return Shelf(
        value=np.array(values, dtype=float).T,
        volume=volume,
        open=_open(volume, cross_sell, rules),
        unit_cost=np.array([product.unit_cost for product in category.products], dtype=float),
        fixed_cost=np.array([product.fixed_cost for product in category.products], dtype=float),
    )


def _bundle_terms(market: Market, rules: Rules) -> BundleTerms | None:
    bundle = market.bundle
    if bundle is None or (rules == "rational" and len(market.categories) < 2):
        return None
    cross_sell = np.array(bundle.cross_sell or (0.0,) * len(market.segments))
    volume = np.concatenate([bundle.size, cross_sell * market.categories[PRIMARY].size])
    if not volume.any():
        return None
    costed_volume = np.tile(volume, (len(market.categories), 1))
    if rules == "published":
        costed_volume[:, len(cross_sell) :] = cross_sell * bundle.size
        costed_volume[PRIMARY, len(cross_sell) :] = 0
    return BundleTerms(volume, _open(volume, cross_sell, rules), costed_volume, bundle.fixed_cost)


def _open(volume: Floats, cross_sell: Floats, rules: Rules) -> Flags:
    """The paper's equations close an option only through (7) and (8), whatever its volume."""
    if rules == "published":
        return np.concatenate([np.ones(len(cross_sell), dtype=bool), cross_sell > 0])
    return volume > 0
