"""Choosing a test: criteria, searches, robustness and size."""
