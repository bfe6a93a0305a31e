"""Ensembles and what they say: running them, verdicts, extinction, sweeps and paper audits."""

__all__: list[str] = []
