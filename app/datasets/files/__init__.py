"""From the bytes of a file to observations: cells, then headings, then values."""
