"""Readers, time axes and writers."""
