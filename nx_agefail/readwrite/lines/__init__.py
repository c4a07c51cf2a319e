"""From lines on a map to nodes and edges, which needs the 'geo' extra."""
