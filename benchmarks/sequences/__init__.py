"""Random sequences of commands on one store, with kills and readers, against a fresh store."""
