"""One file for each command, and in `launch` the one way from a request to its outcome."""
