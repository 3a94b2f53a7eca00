"""One thin Prefect task for each stage, and what a run tells Prefect."""

from corrsmooth.pipeline.launch import turn_telemetry_off

turn_telemetry_off()
