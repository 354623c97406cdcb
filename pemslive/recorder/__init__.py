"""The process that samples the rig and writes the session."""
