"""Studies over many seasons: vaccination strategies, and the immunity that builds up."""
