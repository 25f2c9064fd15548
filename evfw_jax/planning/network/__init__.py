"""From lines and points to a network of segments."""
