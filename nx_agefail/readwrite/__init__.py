"""The reader: from bytes to tables, and from tables to a dated network."""
