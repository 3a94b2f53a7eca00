"""The posterior's answers about a trend: bands, rates, changes and tests."""
