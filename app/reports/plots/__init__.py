"""Drawing. Import these modules only when a plot is wanted: matplotlib is slow to load."""
