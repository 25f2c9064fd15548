"""From streets and customers to an instance, and from its solution to a map and a report."""
