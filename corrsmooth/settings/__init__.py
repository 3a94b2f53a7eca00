"""Validated, frozen settings. They feed the function, the flags, the TOML file and Prefect."""
