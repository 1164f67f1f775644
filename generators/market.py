"""What a market is."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Product(_Part):
    name: str
    unit_cost: Amount
    fixed_cost: Amount = 0.0
    reservation_price: tuple[Amount, ...]
    cross_reservation_price: tuple[Amount, ...] | None = None


class Category(_Part):
    name: str
    size: tuple[Amount, ...]
    cross_sell: tuple[Fraction, ...] | None = None
    products: tuple[Product, ...]


class Bundle(_Part):
    fixed_cost: Amount = 0.0
    size: tuple[Amount, ...]
    cross_sell: tuple[Fraction, ...] | None = None


class Market(_Part):
    """Segments, categories (the first is primary) and, if one can be offered, the bundle."""

    segments: tuple[str, ...]
    categories: tuple[Category, ...]
    bundle: Bundle | None = None

    @model_validator(mode="after")
    def _one_size_for_each_segment(self) -> Self:
        for category in self.categories:
            if len(category.size) != len(self.segments):
                raise ValueError(f"{category.name}: size needs one number for each segment")
        return self
