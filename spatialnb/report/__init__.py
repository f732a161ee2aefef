"""The report: of one file, of a batch of files, and as a command."""
