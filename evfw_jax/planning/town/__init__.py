"""A town as one whole: its network with prices, its demand, and the graph that is searched."""
