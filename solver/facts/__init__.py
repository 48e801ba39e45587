"""What is known of a problem before any path is computed, as one record with its reasons."""
