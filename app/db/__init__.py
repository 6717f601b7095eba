"""Storage: connections, migrations, and the one way in which resources are kept."""
