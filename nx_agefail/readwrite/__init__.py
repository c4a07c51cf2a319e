"""From bytes to tables, from tables to a dated network, and only then to a graph."""
