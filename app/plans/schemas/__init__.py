"""Requests and answers for plans."""
