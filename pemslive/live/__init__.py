"""The ring buffer and the streaming evaluator."""
