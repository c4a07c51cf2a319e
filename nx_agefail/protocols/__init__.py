"""Attack protocols: what they are, the built-in ones, and how others add theirs."""
