"""The office's screens: a table of all cars, and one car in detail."""
