"""The four views of the dashboard, and their sections."""
