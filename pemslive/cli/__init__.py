"""The pemslive command."""
