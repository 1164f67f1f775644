"""Implicit enumeration: settles a pattern without a model, from what variable fixing leaves.

Given who buys what, one set of highest prices keeps every buyer, and no prices earn more. If they
also tempt nobody to a bundle that the pattern does not give them, no plan with them is better.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays.decisions import BundleDecision, Decisions
from ...arrays.problem import CategoryTerms, Flags, Floats, Indices, Problem
from ...incumbent import Incumbent
from ...tolerances import ROUNDING, TIE
from ..models.shortlist import CategoryShortlist, Pattern, Shortlist, full_shortlist
from .splits import NONE, Splits, TooManyError
from .surrogates import Surrogates
from .variable_fixing import VariableFixing

_MOST_PAIRS, _MOST_PICKS = 20_000_000, 500_000


class Assignments(NamedTuple):
    """Who buys what in one category, along the first axis, with only its `products` in use."""

    products: Indices
    buys: Flags
    """Shopper × product."""
    holds: Flags
    """Bundle × product."""
    prices: Floats
    """By product; infinite off sale."""
    worth: Floats
    """Bundle × shopper: the value of its part, less the surplus of the best single."""
    carried: Flags
    margin: Floats
    """All but the fixed costs and the bundles' revenue."""

    @property
    def is_covered(self) -> Flags:
        return np.asarray(self.holds.any(axis=(1, 2)))

    def only(self, kept: Flags) -> "Assignments":
        columns: list[Any] = [column[kept] for column in self[1:]]
        return Assignments(self.products, *columns)

    def profit(self, terms: CategoryTerms) -> Floats:
        """All but the bundles' revenue."""
        return self.margin - self.carried @ terms.fixed_cost[self.products]


def enumerate_plans(
    incumbent: Incumbent, fixing: VariableFixing, target: float, refund: float
) -> Shortlist | None:
    """Offer the best plan listed. Return what is left for a model, if it could reach the target.

    The relaxed problem charges Lagrange multipliers, which `refund` pays back.
    """
    problem, pattern = incumbent.problem, fixing.surrogates.pattern
    fixed_cost = problem.bundle.fixed_cost * len(pattern.takes) if problem.bundle else 0
    try:
        categories = []
        for index, splits in enumerate(fixing.splits(target - refund)):
            if incumbent.is_out_of_time:
                raise TooManyError
            if not len(splits):
                return None
            categories.append(assignments_of(problem, fixing.surrogates, index, splits))
            if not len(categories[-1].margin):
                return None
        if problem.max_products == np.inf:
            categories = list(map(_undominated, categories, problem.categories))
        picks = _promising(categories, fixing.surrogates, target - refund + fixed_cost)
    except TooManyError:
        return fixing.shortlist(target - refund, full_shortlist(problem))

    if not picks.size:
        return None
    unresolved = offer_best(incumbent, pattern, categories, picks)
    left = unresolved >= max(target, incumbent.profit)
    if left.any():
        left[left] = _can_keep_apart(problem, pattern, categories, picks[:, left])
    if not left.any():
        return None
    return _narrowed(
        fixing.shortlist(target - refund, full_shortlist(problem)), categories, picks[:, left]
    )


def offer_best(
    incumbent: Incumbent, pattern: Pattern, categories: list[Assignments], picks: Indices
) -> Floats:
    """By plan, what it would earn if it did not tempt others to a bundle; −∞ if it tempts none."""
    problem = incumbent.problem
    fixed_cost = problem.bundle.fixed_cost * len(pattern.takes) if problem.bundle else 0
    chosen = list(zip(categories, problem.categories, picks, strict=True))
    profit = sum(each.profit(terms)[pick] for each, terms, pick in chosen) - fixed_cost
    is_allowed = (
        sum(assignments.carried[pick].sum(axis=1) for assignments, _, pick in chosen)
        <= problem.max_products
    )
    bundle_prices, is_tempting = np.zeros((picks.shape[1], 0)), np.zeros(picks.shape[1], dtype=bool)
    if bundle := problem.bundle:
        worth = np.sum([assignments.worth[pick] for assignments, _, pick in chosen], axis=0)
        bundle_prices = np.where(pattern.takes, worth, np.inf).min(axis=2)
        bundle_prices = bundle.ladder.below(bundle_prices) if bundle.ladder else bundle_prices
        sizes = sum(assignments.holds[pick].any(axis=2) for assignments, _, pick in chosen)
        fits = (sizes >= bundle.min_products) & (sizes <= bundle.max_products)
        lowest = bundle.ladder.ending if bundle.ladder else 0
        is_allowed &= (fits & (bundle_prices >= lowest - TIE)).all(axis=1)
        profit += bundle_prices @ (pattern.takes @ bundle.volume)
        gain = worth - bundle_prices[:, :, None]
        envy = gain.max(axis=1) - (gain * pattern.takes).sum(axis=1)
        is_tempting = (envy[:, pattern.shops & bundle.open] > TIE).any(axis=1)

    exact = np.where(is_allowed & ~is_tempting, profit, -np.inf)
    if exact.max(initial=-np.inf) > incumbent.profit:
        best = exact.argmax()
        decisions = _decisions(categories, picks[:, best], bundle_prices[best])
        incumbent.offer(decisions, float(exact[best]))
    return np.where(is_allowed & is_tempting, profit, -np.inf)


def assignments_of(
    problem: Problem, surrogates: Surrogates, index: int, splits: Splits
) -> Assignments:
    """The splits that some prices bring about, each at its highest prices."""
    terms, pattern = problem.categories[index], surrogates.pattern
    choosers = surrogates.choosers(index, covered=np.zeros_like(terms.open))
    is_used = terms.forced.copy()
    is_used[splits[splits != NONE]] = True
    products = np.flatnonzero(is_used)
    choices = splits[:, :, None] == products
    buys, holds = choices[:, : problem.shoppers], choices[:, problem.shoppers :]
    prices, surplus, is_possible = _highest_prices(terms, products, buys, choosers)
    covers = splits[:, problem.shoppers :] != NONE
    is_served = (splits[:, : problem.shoppers] != NONE) | covers @ pattern.takes
    is_possible &= (is_served | (surplus <= TIE)).all(axis=1)
    on_sale = prices < np.inf
    carried = on_sale | holds.any(axis=1)
    if terms.has_policy:
        is_possible &= carried @ terms.space[products] <= terms.shelf_space * (1 + ROUNDING)
        is_possible &= carried.sum(axis=1) <= terms.max_products

    unit_cost = terms.unit_cost[products]
    margin = ((terms.volume @ buys) * np.where(on_sale, prices - unit_cost, 0)).sum(axis=1)
    if problem.bundle:
        margin -= (holds @ unit_cost) @ (pattern.takes @ problem.bundle.volume)
    worth = holds @ terms.value[:, products].T - covers[:, :, None] * surplus[:, None]
    return Assignments(products, buys, holds, prices, worth, carried, margin).only(is_possible)


def _highest_prices(
    terms: CategoryTerms, products: Indices, buys: Flags, choosers: Flags
) -> tuple[Floats, Floats, Flags]:
    """For each assignment: the prices, each shopper's best surplus, and whether they can be.

    Each round cuts a price to what its buyers would pay. These are shortest paths, so prices that
    still fall after a round for each product on sale would fall for ever.
    """
    value, ladder, least = terms.value[:, products], terms.ladder, terms.min_price[products]
    # Shopper × product × assignment, as NumPy is slow to reduce along a short last axis.
    bought = np.ascontiguousarray(buys.transpose(1, 2, 0))
    tempts = np.where(choosers[:, None], value, -np.inf)[:, :, None]
    limit = np.where(bought, value[:, :, None], np.inf)
    unsold = np.maximum(value.max(axis=0), least)
    start = np.minimum(ladder.above(unsold) if ladder else unsold, terms.max_price[products])
    on_sale = bought.any(axis=0) | terms.forced[products, None]
    prices = np.where(on_sale, start[:, None], np.inf)
    for _ in range(on_sale.sum(axis=0).max(initial=0) + 2):
        surplus = (tempts - prices).max(axis=1, initial=0)
        payable = (limit - surplus[:, None]).min(axis=0)
        payable = ladder.below(payable) if ladder else payable
        must_fall = payable < prices - TIE / 8
        if not must_fall.any():
            break
        prices = np.where(must_fall, payable, prices)
    return prices.T, surplus.T, ~(must_fall | (prices < least[:, None] - TIE)).any(axis=0)


def _undominated(assignments: Assignments, terms: CategoryTerms) -> Assignments:
    """Nothing else hangs on a category that no bundle covers, so only its best is needed."""
    kept = assignments.is_covered
    if len(kept) - kept.sum() <= 1:
        return assignments
    kept[np.where(kept, -np.inf, assignments.profit(terms)).argmax()] = True
    return assignments.only(kept)


def surrogate_profits(assignments: Assignments, surrogates: Surrogates, index: int) -> Floats:
    """Assignment × surrogate: what the category earns, with its share of the bundles' prices."""
    problem, takes = surrogates.problem, surrogates.pattern.takes
    volume = takes @ problem.bundle.volume if problem.bundle else np.zeros(0)
    weights = (surrogates.on_values * volume[:, None]).reshape(len(surrogates), takes.size).T
    shares = assignments.worth.reshape(len(assignments.worth), takes.size) @ weights
    return np.asarray(assignments.profit(problem.categories[index])[:, None] + shares)


def gain_as_a_part(profits: Floats, covers: Flags) -> Floats:
    """How much more a category's best assignment earns with a part in the bundle than without."""
    inside, outside = (profits[each].max(axis=0, initial=-np.inf) for each in (covers, ~covers))
    return np.asarray(inside - outside)


def _promising(categories: list[Assignments], surrogates: Surrogates, needed: Any) -> Indices:
    """Category × plan: the combinations that reach `needed` under every surrogate."""
    bounds = [surrogate_profits(each, surrogates, index) for index, each in enumerate(categories)]
    bundle = surrogates.problem.bundle
    if bundle and len(surrogates.pattern.takes) == 1 and bundle.max_products < len(categories):
        # A multiplier on the bundle's size, at the gain of the best category that has no room.
        covers, most = [each.is_covered for each in categories], bundle.max_products
        gains = np.sort(list(map(gain_as_a_part, bounds, covers)), axis=0)
        charge = gains[-int(most) - 1].clip(0, surrogates.problem.profit_bound)
        bounds = [each - charge * c[:, None] for each, c in zip(bounds, covers, strict=True)]
        needed = needed - charge * most
    regrets = [each.max(axis=0) - each for each in bounds]
    slack = np.sum([each.max(axis=0) for each in bounds], axis=0, keepdims=True) - needed
    sizes = [assignments.carried.sum(axis=1) for assignments in categories]
    room = np.array([surrogates.problem.max_products - sum(each.min() for each in sizes)])
    # The room left for products is one more thing that may not run out.
    slack = np.column_stack([slack, room])
    picks = np.zeros((0, 1), dtype=np.intp)
    for its_regret, size in zip(regrets, sizes, strict=True):
        regret = np.column_stack([its_regret, size - size.min()])
        assignments = np.flatnonzero((regret <= slack.max(axis=0, initial=-np.inf)).all(axis=1))
        if len(assignments) * len(slack) > _MOST_PAIRS:
            raise TooManyError
        fits = np.ones((len(slack), len(assignments)), dtype=bool)
        for left, used in zip(slack.T, regret[assignments].T, strict=True):
            fits &= left[:, None] >= used
        if np.count_nonzero(fits) * max(len(categories), 5) > _MOST_PICKS:
            raise TooManyError
        earlier, added = np.nonzero(fits)
        picks = np.vstack([picks[:, earlier], assignments[added]])
        slack = slack[earlier] - regret[assignments[added]]
    return picks


def _can_keep_apart(
    problem: Problem, pattern: Pattern, categories: list[Assignments], picks: Indices
) -> Flags:
    """By plan: False where no prices give a bundle its takers and keep the others to their singles.

    The bundle's price less those of one shopper's singles in its categories must be at least the
    bundle's edge over them for that shopper, and at most its edge for each taker. Under one step
    for all those prices, it must also be a difference of rungs.
    """
    bundle = problem.bundle
    assert bundle is not None
    edge = np.zeros((picks.shape[1], len(pattern.takes), problem.shoppers, problem.shoppers))
    ending = np.zeros(edge.shape[:3])  # not a number where the steps differ
    for assignments, terms, pick in zip(categories, problem.categories, picks, strict=True):
        value, buys, holds = (
            terms.value[:, assignments.products],
            assignments.buys[pick],
            assignments.holds[pick],
        )
        covers, is_buyer = holds.any(axis=2)[:, :, None], buys.any(axis=2)[:, None]
        # Plan × bundle × whose single × whose values. Who cannot buy that single sets no limit.
        single = np.where(is_buyer[..., None] & ~terms.open, -np.inf, (buys @ value.T)[:, None])
        edge += np.where(covers[..., None], (holds @ value.T)[:, :, None] - single, 0)
        ladder = terms.ladder
        is_alike = ladder and bundle.ladder and ladder.step == bundle.ladder.step
        ending += np.where(covers & is_buyer, ladder.ending if ladder and is_alike else np.nan, 0)
    least = np.diagonal(edge, axis1=2, axis2=3)
    most = np.where(pattern.takes[:, None], edge, np.inf).min(axis=3)
    if bundle.ladder:
        on_a_rung = bundle.ladder.below(most + ending) - ending
        most = np.fmin(most, on_a_rung)
    others = pattern.shops & bundle.open & ~pattern.takes.any(axis=0)
    can: Flags = np.all((least <= most + TIE)[:, :, others], axis=(1, 2))
    return can


def _decisions(categories: list[Assignments], pick: Indices, bundle_prices: Floats) -> Decisions:
    prices: dict[tuple[int, int], float] = {}
    singles = []
    parts: list[list[tuple[int, int]]] = [[] for _ in bundle_prices]
    for c, (assignments, assignment) in enumerate(zip(categories, pick, strict=True)):
        products, own_prices = (
            assignments.products.tolist(),
            assignments.prices[assignment].tolist(),
        )
        prices |= {(c, j): p for j, p in zip(products, own_prices, strict=True) if p < np.inf}
        singles += [
            (t, c, products[place])
            for t, place in np.argwhere(assignments.buys[assignment]).tolist()
        ]
        for b, place in np.argwhere(assignments.holds[assignment]):
            parts[b].append((c, products[place]))
    offers = zip(map(tuple, parts), bundle_prices.tolist(), strict=True)
    return Decisions(prices, tuple(BundleDecision(*offer) for offer in offers), singles)


def _narrowed(shortlist: Shortlist, categories: list[Assignments], picks: Indices) -> Shortlist:
    """The decisions of these plans alone."""
    narrowed = []
    for listed, assignments, pick in zip(shortlist.categories, categories, picks, strict=True):
        buys, parts = np.zeros(listed.price_floor.shape, bool), np.zeros_like(listed.may_be_bundled)
        buys[:, assignments.products] = assignments.buys[pick].any(axis=0)
        parts[:, assignments.products] = assignments.holds[pick].any(axis=0)
        floor, covered = (
            np.where(buys, listed.price_floor, np.inf),
            assignments.holds[pick].any(axis=2),
        )
        narrowed.append(CategoryShortlist(floor, parts, covered.all(axis=0)))
    return Shortlist(tuple(narrowed), shortlist.pattern)
