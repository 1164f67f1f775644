"""What a market is, market files, and the generators and designs that produce markets."""

from .errors import InputError
from .market import Bundle, Category, Market, Product
from .market_files import load_market, save_market

__all__ = ["Bundle", "Category", "InputError", "Market", "Product", "load_market", "save_market"]
