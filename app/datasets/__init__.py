"""Stored data sets, and the reading of files as labs save them."""
