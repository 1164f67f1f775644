"""A solution by position, and its way back to the market's names and through the checker."""

from dataclasses import dataclass, field

from ..generators import Market
from .checkers.equations import check_published
from .checkers.replay import evaluate
from .plan import Item, Outcome, Plan, Purchase
from .problem import Problem


@dataclass(frozen=True)
class Decisions:
    """In the problem's units. Products are (category, product); `singles` adds the shopper first.

    Only the `published` rules need the purchases: the `rational` ones follow from the prices.
    """

    prices: dict[tuple[int, int], float]
    singles: list[tuple[int, int, int]] = field(default_factory=list)
    bundle: list[tuple[int, int]] = field(default_factory=list)
    bundle_price: float | None = None
    takers: list[int] = field(default_factory=list)


def checked_outcome(market: Market, problem: Problem, decisions: Decisions) -> Outcome:
    """What the rule set's independent checker makes of the decisions."""

    def item(category: int, product: int) -> Item:
        return market.categories[category].name, market.categories[category].products[product].name

    def money(price: float) -> float:
        # Twelve digits turn the solver's 94.99999999999997 back into 95.
        return float(f"{price * problem.money_unit:.12g}") if price > 1e-11 else 0.0

    plan = Plan(
        {item(*product): money(price) for product, price in sorted(decisions.prices.items())},
        tuple(item(*product) for product in sorted(decisions.bundle)),
        None if decisions.bundle_price is None else money(decisions.bundle_price),
    )
    if problem.rules == "rational":
        return _without_idle_offers(market, evaluate(market, plan))

    bought: list[tuple[int, Item | None]] = [(t, None) for t in decisions.takers]
    bought += [(t, item(category, product)) for t, category, product in sorted(decisions.singles)]
    count = problem.segments
    purchases = [
        Purchase(market.segments[t % count], "direct" if t < count else "cross", what, volume=0)
        for t, what in sorted(bought, key=lambda each: (each[0] % count, each[0]))
    ]
    return check_published(market, plan, purchases)


def _without_idle_offers(market: Market, outcome: Outcome) -> Outcome:
    """An offer that nobody takes would only swell the assortment."""
    bought, plan = {purchase.item for purchase in outcome.purchases}, outcome.plan
    prices = {item: price for item, price in plan.prices.items() if item in bought}
    trimmed = Plan(prices, plan.bundle, plan.bundle_price) if None in bought else Plan(prices)
    return outcome if trimmed == plan else evaluate(market, trimmed)
