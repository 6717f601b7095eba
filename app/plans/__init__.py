"""Step-stress and constant-stress plans."""
