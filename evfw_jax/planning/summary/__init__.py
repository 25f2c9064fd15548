"""What a plan tells its user: figures, tables and sentences."""
