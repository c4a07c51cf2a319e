"""Reading the files that people have, with the standard library and networkx alone."""
