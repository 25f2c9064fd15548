"""Random deterministic instances, and scenarios for any."""
