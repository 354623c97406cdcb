"""Live recording, coaching and evaluation of Real Driving Emissions tests."""
