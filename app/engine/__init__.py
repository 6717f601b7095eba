"""The statistics, on NumPy and SciPy alone."""
