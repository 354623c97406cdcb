"""The data that every layer shares: channels, trips, vehicles and results."""
