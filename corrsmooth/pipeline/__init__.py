"""The work behind the Prefect tasks, as plain functions."""
