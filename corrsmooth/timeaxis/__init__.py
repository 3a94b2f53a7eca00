"""What counts as time, calendars, the even grid, intervals and baselines."""
