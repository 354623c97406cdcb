"""Rule sets: their files, and the judge that turns figures into checks."""
