"""The law of a wait whose first-move equations are stated once, by indices, and have no cycle."""
