"""Tables with lines on a map, which need the 'geo' extra."""
