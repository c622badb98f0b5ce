"""Search for the best policy within a budget. docs/optimise.md gives the method."""
