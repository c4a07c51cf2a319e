"""From a network and its results back to the map."""
