"""Plot style, tables and provenance, shared by everything that reports."""
