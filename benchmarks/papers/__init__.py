"""The simulation studies of the five papers, rerun through `corrsmooth.smooth`."""
