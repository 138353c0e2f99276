"""Searching for interactions: small grids over two variables, on top of an additive card."""
