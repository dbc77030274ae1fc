"""Arrays in memory, which go the way of a campaign's files."""
