"""Editing a card in the browser: a local server over the same fit that `scorewright fit` runs."""

__all__: list[str] = []
