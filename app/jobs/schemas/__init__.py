"""Requests and results of jobs."""
