"""The quantities that can be averaged, with the words and units to show them in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    unit: str
    formula: str | None = None

    @property
    def sql(self) -> str:
        return self.formula or self.name

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.unit})"


_PERCENT = "% of profit"

METRICS = {
    metric.name: metric
    for metric in (
        Metric("profit_main", "profit", "money"),
        Metric("profit_no_bundling", "profit without bundling", "money"),
        Metric("profit_no_cross_selling", "profit without cross-selling", "money"),
        Metric("loss_no_bundling", "loss without bundling", _PERCENT),
        Metric("loss_no_cross_selling", "loss without cross-selling", _PERCENT),
        Metric("regret_no_cross_selling", "regret of overlooking cross-selling", _PERCENT),
        Metric("size_main", "assortment size", "products"),
        Metric("size_no_bundling", "assortment size without bundling", "products"),
        Metric("size_no_cross_selling", "assortment size without cross-selling", "products"),
        Metric(
            "bundle_offered",
            "bundle offered",
            "% of scenarios",
            "100 * (bundle_price_main IS NOT NULL)::INTEGER",
        ),
        Metric(
            "seconds",
            "solve time",
            "seconds",
            "seconds_main + seconds_no_bundling + seconds_no_cross_selling",
        ),
    )
}

LOSSES = ("loss_no_bundling", "loss_no_cross_selling", "regret_no_cross_selling")
HEADLINE = ("profit_main", *LOSSES, "size_main")
