"""The Prefect flows: which tasks run, in which order."""

from corrsmooth.pipeline.launch import turn_telemetry_off

turn_telemetry_off()
