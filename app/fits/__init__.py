"""Fits of a model to data, comparisons and predictions."""
