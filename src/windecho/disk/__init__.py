"""What is kept on disk besides the data: partial files, caches and CF metadata."""
