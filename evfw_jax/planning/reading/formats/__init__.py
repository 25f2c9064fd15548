"""The readers of each format, and the choice among them."""
