"""How a store gets the paths that it lacks: accept the request, plan, and dispatch."""
