"""Bins, variables and points chosen together: a smooth additive model, then a card close to it."""
