"""Rule sets, tables and examples that ship with pemslive."""
