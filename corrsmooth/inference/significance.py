"""The false discovery rate over a grid."""

import numpy as np


def discoveries(p_values: np.ndarray, rate: float) -> np.ndarray:
    """Benjamini and Hochberg's rule: which nulls to reject at this false discovery rate."""
    ordered = np.sort(p_values[~np.isnan(p_values)])
    is_low = ordered <= rate * np.arange(1, ordered.size + 1) / ordered.size
    return p_values <= ordered[is_low].max(initial=-1)
