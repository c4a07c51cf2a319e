"""Tables, plots, progress bars and safe files. No result class is known here."""
