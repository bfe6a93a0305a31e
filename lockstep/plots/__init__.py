"""Plots. Each function draws on a `Figure` that pyplot does not know, unless given one."""
