"""The decisions that a model is built over: all those that a better plan could contain."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .problem import PRIMARY, Flags, Floats, Problem


@dataclass(frozen=True)
class Pattern:
    """Who shops and who takes the bundle, per shopper: all that ties the categories together."""

    shops: Flags
    takes_bundle: Flags


@dataclass(frozen=True)
class ShelfShortlist:
    """What is still possible in one category.

    `price_floor` is shopper × product: the least that the product costs if the shopper buys it
    singly, and infinite where that purchase is ruled out.
    """

    price_floor: Floats
    may_be_bundled: Flags
    must_be_covered: bool = False


@dataclass(frozen=True)
class Shortlist:
    shelves: tuple[ShelfShortlist, ...]
    pattern: Pattern | None = None


def full_shortlist(problem: Problem) -> Shortlist:
    """Everything but what no optimal plan needs, whatever the rest of the plan is."""
    shelves = []
    for index, shelf in enumerate(problem.shelves):
        possible = np.broadcast_to(shelf.open[:, None], shelf.value.shape)
        floor = np.zeros(len(shelf.unit_cost))
        if problem.bundle is None and not (index == PRIMARY and problem.cross_sells.any()):
            # Nothing else hangs on these sales, so withdrawing every product priced at or
            # under cost sends its buyers to a profitable one or to none.
            floor = shelf.unit_cost
            possible = possible & (shelf.value > floor)
        may_be_bundled = np.full(len(floor), problem.bundle is not None)
        shelves.append(ShelfShortlist(np.where(possible, floor, np.inf), may_be_bundled))
    return Shortlist(tuple(shelves))


def narrowed(shortlist: Shortlist, products: Collection[tuple[int, int]]) -> Shortlist:
    shelves = []
    for index, shelf in enumerate(shortlist.shelves):
        kept = np.array([(index, j) in products for j in range(len(shelf.may_be_bundled))])
        floor = np.where(kept, shelf.price_floor, np.inf)
        shelves.append(ShelfShortlist(floor, shelf.may_be_bundled & kept))
    return Shortlist(tuple(shelves))
