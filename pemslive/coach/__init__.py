"""Forecast, advice and alerts for the driver."""
