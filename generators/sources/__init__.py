"""A study's base markets: given ones, Table 3 draws, or a user's function."""
