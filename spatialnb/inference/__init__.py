"""From sites and curves to evidence: bands, tests and held-out error."""
