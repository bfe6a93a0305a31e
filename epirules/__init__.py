"""The model language: expressions, rules, cities, schedules and results.

This package is internal. Its public classes are exported by `lockstep`.
"""

__all__: list[str] = []
