"""The solver for any mix of uniform and preferential attachment."""
