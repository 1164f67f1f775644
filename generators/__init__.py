"""What a market is, market files, and the generators and designs that produce markets."""

from .errors import InputError
from .market import Bundle, Category, Market, Product

__all__ = ["Bundle", "Category", "InputError", "Market", "Product"]
