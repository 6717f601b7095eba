"""The model fields that plans, fits and simulations share, and the catalogue of models."""
