"""For one pattern, leaves out every decision that no plan reaching a target profit can contain.

A decision's bound is the most that its category earns with it, plus the most that the other
categories earn. Each surrogate gives valid bounds, and the lowest counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar
from weakref import WeakValueDictionary

import numpy as np

from ...arrays.problem import CategoryTerms, Flags, Floats
from ...tolerances import TIE
from ..models.shortlist import CategoryShortlist, Shortlist
from .covers import best_rest, best_total
from .groups import best_grouping, best_split, group_profits, members
from .patterns import can_cover, may_abstain, single_shoppers
from .splits import NONE, Groups, Splits, splits_earning
from .surrogates import Surrogates

Bundles = int
"""A set of the pattern's bundles, as a bit mask."""

# The general model is slower than the envy form, so a longer list is still the quicker way.
_PATIENCE_UNDER_POLICY = 8


class VariableFixing:
    def __init__(self, surrogates: Surrogates, caps: Floats | None = None) -> None:
        self.surrogates, self.is_tight = surrogates, False
        problem, covers = surrogates.problem, range(1 << len(surrogates.pattern.takes))
        self._categories = [
            [CoveredCategory(surrogates, index, cover) for cover in covers]
            for index in range(len(problem.categories))
        ]
        self._bounds = np.array([[each.bound for each in row] for row in self._categories])
        """Category × cover × surrogate."""
        if caps is not None:
            self._bounds[:, 0] = np.minimum(self._bounds[:, 0], caps[:, None])
        self.cells = sum(each.cells for row in self._categories for each in row)

    @property
    def bound(self) -> float:
        return float(best_total(self.surrogates.problem, self._bounds).min())

    @property
    def best_surrogate(self) -> int:
        return int(best_total(self.surrogates.problem, self._bounds).argmin())

    def tighten(
        self, index: int, category: "CoveredCategory", surrogate: int, bound: float
    ) -> None:
        """Where no bundle covers a category, its bound is the same under every surrogate."""
        at = index, category.cover, surrogate if category.is_covered else slice(None)
        self._bounds[at], self.is_tight = np.minimum(self._bounds[at], bound), True

    def shortlist(self, target: float, full: Shortlist) -> Shortlist:
        """All of `full` that a plan earning `target` or more could contain."""
        count, listed = len(self.surrogates.pattern.takes), []
        for allowed, covers in zip(full.categories, self.covers_reaching(target), strict=True):
            floor = np.full(allowed.price_floor.shape, np.inf)
            parts = np.zeros_like(allowed.may_be_bundled[:count])
            covered = np.ones(count, dtype=np.bool_)
            for category, needed in covers:
                option = category.shortlist(needed)
                floor = np.minimum(floor, np.maximum(option.price_floor, allowed.price_floor))
                parts |= option.may_be_bundled & allowed.may_be_bundled[:count]
                covered &= option.must_be_covered
            listed.append(CategoryShortlist(floor, parts, covered))
        return Shortlist(tuple(listed), self.surrogates.pattern)

    def splits(self, target: float) -> Iterator[Splits]:
        """For each category, every split that a plan earning `target` or more could contain."""
        problem, pattern = self.surrogates.problem, self.surrogates.pattern
        none = np.zeros((0, problem.shoppers + len(pattern.takes)), dtype=np.intp)
        patience = _PATIENCE_UNDER_POLICY if problem.has_policy else 1
        reaching = list(self.covers_reaching(target))
        fewest = [
            max(int(terms.forced.sum()), all(category.is_covered for category, _ in covers))
            for terms, covers in zip(problem.categories, reaching, strict=True)
        ]
        for terms, covers, own in zip(problem.categories, reaching, fewest, strict=True):
            room = min(terms.max_products, problem.max_products - sum(fewest) + own)
            found = [category.splits(needed, room, patience) for category, needed in covers]
            yield np.vstack([none, *found])

    def covers_reaching(self, target: float) -> Iterator[list[tuple["CoveredCategory", Floats]]]:
        """For each category, the covers that can, and what each surrogate then needs of it."""
        needs = target - best_rest(self.surrogates.problem, self._bounds)
        reaches = np.all(self._bounds >= needs, axis=2)
        for index, covers in enumerate(self._categories):
            yield [(covers[cover], needs[index, cover]) for cover in np.flatnonzero(reaches[index])]


@dataclass(frozen=True)
class _Singles:
    """What a category's shoppers can pay for singles. Tables are product × set, or by set."""

    terms: CategoryTerms
    """Held so that no other takes its `id`."""
    abstainers: Flags
    highest_price: Floats
    least_price: Floats
    profit: Floats
    best: Floats

    _in_use: ClassVar[WeakValueDictionary[object, "_Singles"]] = WeakValueDictionary()

    @classmethod
    def shared(
        cls, surrogates: Surrogates, index: int, shoppers: Flags, takers: Flags
    ) -> "_Singles":
        """Many patterns leave a category the same shoppers, and then have one set of tables."""
        terms, is_free = surrogates.problem.categories[index], surrogates.unsold_parts_are_free
        abstainers = may_abstain(surrogates.problem, index)[shoppers]
        # Whoever chooses here and may buy nothing must find no surplus in any product on sale.
        must_not_want = surrogates.choosers(index, takers) & ~shoppers
        key = id(terms), is_free, shoppers.tobytes(), abstainers.tobytes(), must_not_want.tobytes()
        if (singles := cls._in_use.get(key)) is None:
            profit, highest = group_profits(terms, shoppers)
            least = terms.value[must_not_want].max(axis=0, initial=0)[:, None]
            too_cheap = highest < least - TIE
            too_cheap[:, 0] &= is_free
            profit[too_cheap] = -np.inf
            best = best_grouping(profit, abstainers, terms.forced)
            singles = cls._in_use[key] = cls(terms, abstainers, highest, least, profit, best)
        return singles


class CoveredCategory:
    """One category, given which bundles hold a product of it.

    A group is a product, the set of `shoppers` who buy it singly, and the bundles that hold it. A
    plan splits the shoppers and the cover into groups. Tables are surrogate × product × set.
    """

    def __init__(self, surrogates: Surrogates, index: int, cover: Bundles) -> None:
        problem, pattern = surrogates.problem, surrogates.pattern
        self._terms, self.cover, self._count = problem.categories[index], cover, len(pattern.takes)
        self._in_cover, self.is_covered = members(self._count), cover > 0
        takers = np.asarray(pattern.takes[self._in_cover[cover]].any(axis=0))
        present = single_shoppers(problem, index, pattern.shops)
        self.shoppers = present & ~takers
        count = int(self.shoppers.sum())
        self.cells = 4 * 3**count + 2**count * len(self._terms.space) * (len(surrogates) * 4 + 4)
        if cover and not can_cover(index, present, takers):
            self.bound: Floats = np.full(len(surrogates), -np.inf)
            return

        self._singles = singles = _Singles.shared(surrogates, index, self.shoppers, takers)
        margins = {
            b: _margin_in_bundle(surrogates, index, b, singles.highest_price)
            for b in np.flatnonzero(self._in_cover[cover]).tolist()
        }
        self._group = {
            held: sum((margins[b] for b in margins if held >> b & 1), singles.profit[None])
            for held in _subsets(cover)
        }
        self._best = {0: singles.best[None]}
        if cover:
            with_first_part = map(self._with_group, _holding_the_first(cover))
            self.bound = np.max([each.max(axis=(1, 2)) for each in with_first_part], axis=0)
        else:
            self.bound = np.repeat(self._best[0][:, -1], len(surrogates))

    def shortlist(self, needed: Floats) -> CategoryShortlist:
        """The decisions with which the category can earn what each surrogate needs of it."""
        slack = np.full(self._singles.profit.shape, -np.inf)
        parts = np.zeros((self._count, len(slack)), dtype=bool)
        for held in _subsets(self.cover):
            its_slack = self._slack(held, needed)
            parts[self._in_cover[held]] |= its_slack.max(axis=1) >= 0
            slack = np.maximum(slack, its_slack)
        return CategoryShortlist(self._price_floors(slack), parts, self._in_cover[self.cover])

    def splits(self, needed: Floats, most_products: float, patience: int) -> Splits:
        """Those with which the category can earn what each surrogate needs of it."""
        needed = needed if self.is_covered else needed.max(keepdims=True)  # they all see it alike
        size, alone = len(self._singles.best), 1 << np.flatnonzero(self._singles.abstainers)
        rest = np.full((self.cover + 1, size, len(needed)), -np.inf)
        products, sets = [np.full(len(alone), NONE)], [alone]
        profits = [np.zeros((len(alone), len(needed)))]
        for held in _subsets(self.cover):
            rest[held] = self._best_for(held).T
            product, buyers = np.nonzero(self._slack(held, needed) >= 0)
            profit = self._group[held][:, product, buyers].T
            products.append(product)
            sets.append(held * size + buyers)
            profits.append(profit + np.zeros(len(needed)))
        groups = Groups(*map(np.concatenate, (products, sets, profits)))
        found = splits_earning(
            needed, groups, rest.reshape(-1, len(needed)), most_products, patience
        )
        takes_part = np.append(self.shoppers, np.arange(self._count) < self.cover.bit_length())
        splits = np.full((len(found), len(takes_part)), NONE)
        splits[:, takes_part] = found
        return splits

    def _slack(self, held: Bundles, needed: Floats) -> Floats:
        """Product × set: by how much the bound with that group passes the strictest surrogate."""
        slack: Floats = (self._with_group(held) - needed[:, None, None]).min(axis=0)
        return slack

    def _with_group(self, held: Bundles) -> Floats:
        """The category's bound if that set buys that product, and these bundles hold it."""
        the_other_shoppers = self._best_for(self.cover & ~held)[:, None, ::-1]
        return self._group[held] + the_other_shoppers

    def _best_for(self, bundles: Bundles) -> Floats:
        """Surrogate × set: the most that those shoppers and these bundles earn as groups."""
        if bundles not in self._best:
            splits = [
                best_split(self._group[held].max(axis=1), self._best_for(bundles & ~held))
                for held in _holding_the_first(bundles)
            ]
            self._best[bundles] = np.max(splits, axis=0)
        return self._best[bundles]

    def _price_floors(self, slack: Floats) -> Floats:
        """A group's price can fall only until its volume has used up the slack."""
        sets = members(int(self.shoppers.sum()))
        volume = sets @ self._terms.volume[self.shoppers]
        cut = np.divide(slack, volume, out=np.full_like(slack, np.inf), where=volume > 0)
        lowest = np.maximum(self._singles.highest_price - cut, self._singles.least_price)
        lowest[slack < 0] = np.inf
        floor = np.full(self._terms.value.shape, np.inf)
        floor[self.shoppers] = np.where(sets.T[:, None], lowest, np.inf).min(axis=2)
        return floor


def _margin_in_bundle(surrogates: Surrogates, index: int, b: int, single_price: Floats) -> Floats:
    """The most that bundle b earns on a product which the set buys singly."""
    bundle, takers = surrogates.problem.bundle, surrogates.pattern.takes[b]
    assert bundle is not None
    cost = (bundle.costed_volume[index] @ takers) * surrogates.problem.categories[index].unit_cost
    revenue = (bundle.volume @ takers) * surrogates.price_shares(index, b, single_price)
    margin: Floats = revenue - cost[:, None]
    return margin


def _subsets(bundles: Bundles) -> Iterator[Bundles]:
    return (subset for subset in range(bundles + 1) if subset & bundles == subset)


def _holding_the_first(bundles: Bundles) -> Iterator[Bundles]:
    """The first bundle's part is in some group, so these subsets leave no split out."""
    return (subset for subset in _subsets(bundles) if subset & bundles & -bundles)
