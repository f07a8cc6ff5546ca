"""The file that holds a result."""
