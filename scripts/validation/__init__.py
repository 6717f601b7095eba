"""The tables of the five papers, recomputed through the HTTP API. Each module holds one paper's printed figures."""
