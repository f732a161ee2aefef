"""From a field, points or stations to sites: a response and its neighbours, read in chunks."""
