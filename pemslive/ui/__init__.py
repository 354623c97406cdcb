"""Terminal screens and speech."""
