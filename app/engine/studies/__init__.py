"""Long computations, cut into seeded chunks that any worker can run in any order."""
