"""Goods and bads per value, bin or score, and the statistics of such counts."""
