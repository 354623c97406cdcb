"""Readers and writers of trips."""
