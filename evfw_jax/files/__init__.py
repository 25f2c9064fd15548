"""Bytes and text: encodings, gzip, size limits, atomic writes and streams of numbers."""
