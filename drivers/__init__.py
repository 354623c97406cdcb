"""Device drivers: each joins a port to a codec."""
