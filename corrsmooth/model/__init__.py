"""The posterior over trend and noise, on which the default method and every interval rest."""
