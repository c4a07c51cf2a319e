"""Maps of networks and results: nearest nodes, drawing and export."""
