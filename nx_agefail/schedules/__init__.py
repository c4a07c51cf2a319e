"""A function of age: how it is called, checked and resolved into polynomials."""
