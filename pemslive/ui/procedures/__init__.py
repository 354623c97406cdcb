"""The test day view."""
