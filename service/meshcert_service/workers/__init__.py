"""The worker processes and what they run. Nothing here imports the web framework."""
