"""Format 2: a parts network over the pitch network's hidden cells, and rules for the rest."""
