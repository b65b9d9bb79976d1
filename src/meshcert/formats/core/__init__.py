"""What every format stands on: sources, cursors, the builder, limits, containers and output."""
