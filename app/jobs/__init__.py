"""Durable jobs: simulation, bootstrap, Bayes and goodness of fit."""
