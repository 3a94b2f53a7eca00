"""Seasonal cycles: their harmonics, and the noise's spread through them."""
