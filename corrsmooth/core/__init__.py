"""Arrays in, arrays out: kernels, smoothers, noise models, season and bands."""
