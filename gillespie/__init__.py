"""Exact simulation and tau-leaping of counts.

`emit` writes a model's rates as straight-line source. The rest is the same for every model, is
compiled once, and reaches those rates through function pointers.
"""

__all__: list[str] = []
