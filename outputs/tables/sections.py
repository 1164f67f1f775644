"""A long table, split by rule set and metric so that each part has one unit and a short key."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from ..statistics.metrics import METRICS
from .layout import Table, from_frame


def sectioned_tables(frame: pd.DataFrame, factors: Iterable[str]) -> list[Table]:
    if frame.empty:
        return []
    split_metrics = "metric" in frame and frame.duplicated(["rules", "metric"]).any()
    tables = []
    splits = ["rules", "metric"] if split_metrics else ["rules"]
    for (rules, *metric), part in frame.groupby(splits, sort=False):
        title = f"{rules} rules" + "".join(f": {METRICS[str(name)].caption}" for name in metric)
        body = part.drop(columns=splits)
        table = from_frame(body, factors, aligned="metric" not in body)
        tables.append(replace(table, title=title))
    return tables
