"""Exact Gaussian-process regression. It knows nothing of turbines."""
