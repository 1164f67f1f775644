"""Plans as a person wants to read them. Users' names are always `Text`, never markup."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...generators.wording import counted
from ...tasks.plan import Item, Outcome, Plan
from ...tasks.solution import Solution, Variant, VariantSolution, percent_lost

_TITLES: dict[Variant, str] = {
    "main": "Best plan",
    "no_bundling": "Without bundling",
    "no_cross_selling": "Without cross-selling",
}
_STATUSES = {"optimal": "optimal", "time_limit": "not proven", "failed": "failed"}
_MOST_BUYERS_NAMED = 5


def print_solution(console: Console, title: str, solution: Solution) -> None:
    """The three variants side by side, then each one's plan."""
    console.print(Text(title, "bold"), "", _overview(solution), sep="\n")
    for note in _notes(solution):
        console.print(Text(note))
    for variant, solved in solution.variants.items():
        if variant != "main" and solved.outcome and solved.outcome == solution.main.outcome:
            console.print(
                Text.assemble("\n", (_TITLES[variant], "bold"), ": the same as the best plan.")
            )
        elif solved.outcome:
            print_outcome(console, _TITLES[variant], solved.outcome)


def print_outcome(console: Console, title: str, outcome: Outcome) -> None:
    """One plan: what is carried at what price, and who buys it."""
    plan = outcome.plan
    heading = Text.assemble("\n", (title, "bold"), f": profit {amount(outcome.profit)}")
    if not plan.assortment:
        console.print(heading + ", carrying nothing.")
        return
    offers: list[Item | None] = [*_by_category(plan), *([None] if plan.bundle else [])]
    exact = [plan.prices.get(item) if item else plan.bundle_price for item in offers]
    prices = amounts(exact)
    sold = amounts([outcome.demand(item) for item in offers])
    table = _table(left=["Category", "Product"], right=["Price", "Sold"])
    table.add_column("Bought by", overflow="fold")
    for item, price, units in zip(offers, prices, sold, strict=True):
        category, product = item or ("Bundle", " + ".join(name for _, name in plan.bundle))
        buyers = _buyers(outcome, item) if price else "only in the bundle"
        cells = (category, product, price, price and units, buyers)
        table.add_row(*map(Text, cells))
    console.print(heading, table, sep="\n")
    if _is_bundle_unclear(outcome):
        console.print(Text(f"The bundle is {' + '.join(map('/'.join, plan.bundle))}."))
    if any(map(_is_rounded_up, exact, prices)):
        console.print("Prices are shown rounded. Rounding one up can lose its buyers.")


def shortfall(profit: float, best: VariantSolution) -> str:
    """How far a profit is from the optimum, as far as that is known, as a sentence's end."""
    if best.profit is None or best.bound is None:
        return f"cannot be set against the optimum: {best.error or 'no plan was found in time'}"
    found = max(profit, best.profit)
    if best.status != "optimal":
        return (
            f"is at least {_distance(profit, found)} and at most {_distance(profit, best.bound)} "
            f"below the optimum, which the time limit left between {amount(found)} and "
            f"{amount(best.bound)}"
        )
    if math.isclose(profit, found, rel_tol=1e-6):
        return "is the optimum"
    return f"is {_distance(profit, found)} below the optimum of {amount(found)}"


def amount(number: float) -> str:
    return amounts([number])[0]


def amounts(numbers: Sequence[float | None]) -> list[str]:
    """A column of numbers with the same decimals: none if all are whole, more if all are small."""
    given = [abs(number) for number in numbers if number]
    most = max(2, 3 - math.floor(math.log10(min(given)))) if given and min(given) < 1 else 2
    enough = (
        decimals
        for decimals in (0, *range(2, most + 2))
        if all(math.isclose(round(number, decimals), number) for number in given)
    )
    decimals = min(next(enough, most), 12)
    return ["" if number is None else f"{number:z,.{decimals}f}" for number in numbers]


def _distance(profit: float, best: float) -> str:
    share = _percent(percent_lost(best, profit))
    return amount(best - profit) + (f" ({share})" if share else "")


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:z.1f}%"


def _table(left: Iterable[str], right: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in left:
        table.add_column(title, overflow="fold")
    for title in right:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _overview(solution: Solution) -> Table:
    solved = list(solution.variants.values())
    losses = [None, solution.loss_no_bundling, solution.loss_no_cross_selling]
    columns = {
        "Profit": amounts([each.profit for each in solved]),
        "Loss": list(map(_percent, losses)),
        "Products": amounts([each.size for each in solved]),
        "Status": [_STATUSES[each.status] for each in solved],
    }
    if any(each.status == "time_limit" for each in solved):
        del columns["Status"]  # the gap says it, and 80 columns have no room for both
        columns["Bound"] = amounts([each.bound for each in solved])
        columns["Gap"] = [_gap(each) for each in solved]
    table = _table(left=[""], right=columns)
    for row in zip(_TITLES.values(), *columns.values(), strict=True):
        table.add_row(*row)
    return table


def _gap(solved: VariantSolution) -> str:
    if solved.status != "time_limit":
        return _STATUSES[solved.status]
    return "no plan" if solved.gap is None else f"{solved.gap:.2%}"


def _notes(solution: Solution) -> Iterable[str]:
    has_cross_selling = solution.main.outcome != solution.no_cross_selling.outcome
    if solution.regret_no_cross_selling is not None and has_cross_selling:
        yield (
            f"\nRegret: {_percent(solution.regret_no_cross_selling)} of the best profit is lost by "
            "overlooking cross-selling."
        )
    if any(each.status == "time_limit" for each in solution.variants.values()):
        yield (
            "\nNot proven optimal within the time limit. No plan can earn more than the bound, "
            "and losses compare the plans found."
        )
    if solution.error:
        yield f"\nFailed: {solution.error}"


def _by_category(plan: Plan) -> list[Item]:
    """The products carried, with those sold only in the bundle put among the others."""
    categories = [category for category, _ in plan.prices]
    position = len(categories)
    for category, _ in reversed(plan.bundle):
        if category not in categories:
            categories.insert(position, category)
        position = categories.index(category)
    return sorted(plan.assortment, key=lambda item: categories.index(item[0]))


def _buyers(outcome: Outcome, item: Item | None) -> str:
    lines = []
    for shopper, label in (("direct", ""), ("cross", "cross-sold: ")):
        names = [
            bought.segment
            for bought in outcome.purchases
            if bought.item == item and bought.shopper == shopper
        ]
        if len(names) > _MOST_BUYERS_NAMED:
            lines.append(label + counted(len(names), "segment"))
        elif names:
            lines.append(label + ", ".join(names))
    return "\n".join(lines) or "nobody"


def _is_rounded_up(price: float | None, text: str) -> bool:
    return price is not None and float(text.replace(",", "")) > price * (1 + 1e-9)


def _is_bundle_unclear(outcome: Outcome) -> bool:
    """Whether a bundled product's name alone could mean another product of the plan."""
    names = [name for _, name in outcome.plan.assortment]
    return any(names.count(name) > 1 for _, name in outcome.plan.bundle)
