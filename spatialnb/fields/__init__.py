"""The field: an array, what counts as missing in it, and its geometry. Also whatever turns a field into a field."""
