"""The one model, from a series' sums to its posterior. docs/auto.md has the equations.

values = trend + design × coefficients + scale(t) × noise + measurement error
"""
