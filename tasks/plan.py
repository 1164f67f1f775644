"""A retailer's decision, and what shoppers do about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Item = tuple[str, str]
"""A product, as (category name, product name)."""


@dataclass(frozen=True)
class Plan:
    """The prices of the products sold singly, and the bundle if there is one."""

    prices: Mapping[Item, float] = field(default_factory=dict)
    bundle: tuple[Item, ...] = ()
    bundle_price: float | None = None

    @property
    def assortment(self) -> tuple[Item, ...]:
        """The products carried, singly or in the bundle."""
        return tuple(dict.fromkeys([*self.prices, *self.bundle]))


@dataclass(frozen=True)
class Purchase:
    """What one shopper buys: a single product, or the bundle where `item` is None."""

    segment: str
    shopper: Literal["direct", "cross"]
    item: Item | None
    volume: float


@dataclass(frozen=True)
class Outcome:
    """A plan, who buys what under it, and what it earns."""

    plan: Plan
    purchases: tuple[Purchase, ...]
    profit: float

    def demand(self, item: Item | None) -> float:
        """Units of a product sold singly, or of the bundle for None."""
        return sum((bought.volume for bought in self.purchases if bought.item == item), 0.0)

    def __repr__(self) -> str:
        return (
            f"<Outcome: profit {self.profit:g} from {len(self.purchases)} purchases, {self.plan}>"
        )
