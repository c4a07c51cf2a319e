"""What everything shares: the network, its times and births, sweeps and runs."""
