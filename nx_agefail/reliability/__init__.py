"""Reliability: lifetimes, service, outages, criticality, forecasts and renewal."""
