"""What all routes share: error answers, keys, limits, paging, logs and metrics."""
