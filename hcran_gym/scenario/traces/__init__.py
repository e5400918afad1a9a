"""Recorded channels and traffic."""
