"""Networks as arrays, with the births of their nodes and edges."""
