"""Makes the tuned numbers of corrsmooth/model/prior.py."""
