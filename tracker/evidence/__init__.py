"""Who is there and roughly where, by evidence that a small network reads from the profiles."""
