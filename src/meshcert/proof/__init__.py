"""What all back ends share: packed tables, generated source, error bounds, the exact fallback."""
