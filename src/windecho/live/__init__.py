"""A live forecast: from a feed, through its checks, to the next steps' wind and power."""
