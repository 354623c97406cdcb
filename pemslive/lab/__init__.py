"""The chassis dynamometer: cycles, Type I results and PEMS validation."""
