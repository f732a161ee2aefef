"""How a cell depends on each of its neighbours, and whether a straight line is enough."""
