"""Learning from a finished test."""
