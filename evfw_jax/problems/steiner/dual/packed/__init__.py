"""The layout for any instance. A potential is stored only on its support, and those that do not touch share a layer."""
