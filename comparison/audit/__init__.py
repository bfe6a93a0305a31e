"""The papers' claims, tested afresh on the catalogue's models.

`bench` solves and runs scenarios, `checks` sets a figure against the paper's, and `claims` turns
checks into a mark. Each paper has a module of claims and drawings, and `auditor` goes through them.
"""
