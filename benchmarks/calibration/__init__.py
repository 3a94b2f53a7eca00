"""Learns the weights in corrsmooth/model/prior.toml."""
