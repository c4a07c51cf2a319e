"""The solver for uniform attachment, which is the model of Mann and Dobson."""
