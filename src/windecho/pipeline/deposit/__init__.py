"""What a study leaves for others: its current results, its provenance, and its export."""
