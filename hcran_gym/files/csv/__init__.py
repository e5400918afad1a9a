"""Delimited text, as programs and spreadsheets write it."""
