"""Work that is accepted: its queue, its table and its files."""
