"""The layout for many scenarios with few terminals each. It fills a CPU's vectors with scenarios."""
