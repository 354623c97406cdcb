"""The evaluation of a finished trip."""
