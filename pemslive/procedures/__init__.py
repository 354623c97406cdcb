"""Instrument checks before, during and after a test."""
