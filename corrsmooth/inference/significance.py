"""The false discovery rate over a grid."""

import numpy as np


def discoveries(p_values: np.ndarray, rate: float) -> np.ndarray:
    """Benjamini and Hochberg's rule: which nulls to reject at this false discovery rate."""
    tested = ~np.isnan(p_values)
    adjusted = p_values.astype(float)
    if tested.sum() > 1:  # one series is spared the import, which takes a third of a second
        from scipy.stats import false_discovery_control

        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted <= rate
