"""Lists the ways to split a category's shoppers and bundles into groups that earn enough."""

from typing import NamedTuple

import numpy as np

from ...arrays.problem import Floats, Indices

Splits = Indices
"""Split × member: the product of each shopper and then of each bundle, or NONE."""

NONE = -1

_TRIALS_A_SPLIT = 200
_MOST_TRIALS = 4_000_000
# Pricing so many takes over a second, and a hundred megabytes.
_MOST_SPLITS = 50_000


class TooManyError(Exception):
    """A model would be quicker than the list."""


class Groups(NamedTuple):
    """By group: its product, its members as a bit mask, and its profit through each surrogate."""

    product: Indices
    members: Indices
    profit: Floats


def splits_earning(
    needed: Floats, groups: Groups, best: Floats, most_products: float, patience: int
) -> Splits:
    """`best` is set × surrogate: the most that those members earn. Its last set is to be split.

    A split grows by a group that holds its first member left, while it can still earn enough.
    `patience` multiplies the length at which the list is given up.
    """
    everyone = len(best) - 1
    # Splits run along the last axis here, as NumPy is slow to reduce along a short one.
    places = np.arange(everyone.bit_length(), dtype=np.int32)[:, None]
    members, profits, best = groups.members.astype(np.int32), groups.profit.T.copy(), best.T.copy()
    splits, slack = np.full((len(places), 1), NONE), -needed[:, None]
    left = np.array([everyone], np.int32)
    whole, used = [], np.zeros(1, dtype=np.intp)
    while len(left):
        whole.append(splits[:, left == 0])
        growing = np.flatnonzero(left)
        if sum(each.shape[1] for each in whole) > _MOST_SPLITS:
            raise TooManyError
        if not len(growing):
            break
        if len(growing) * max(len(members), _TRIALS_A_SPLIT) > patience * _MOST_TRIALS:
            raise TooManyError
        # A group fits if it holds none but members that are left, and the first of them.
        rest = left[growing, None]
        first = rest & -rest
        fits = members & (~rest | first) == first
        split, group = np.divmod(np.flatnonzero(fits), len(members))
        split = growing[split]
        left = left[split] - members[group]
        slack = slack.take(split, axis=1) + profits.take(group, axis=1)
        earning = np.flatnonzero((slack + best.take(left, axis=1) >= 0).all(axis=0))
        split, group = split[earning], group[earning]
        product, splits = groups.product[group], splits.take(split, axis=1)
        is_sale = product != NONE
        used = used[split] + is_sale
        kept = ~(is_sale & (splits == product).any(axis=0)) & (used <= most_products)
        splits = np.where(members[group] >> places & 1, product, splits)[:, kept]
        left, slack, used = left[earning[kept]], slack[:, earning[kept]], used[kept]
    return np.hstack(whole).T
