"""Networks grown by the addition and deletion of nodes."""
