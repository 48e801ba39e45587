"""The problem as it was posed: the equation, its noise, its observables and its scheme."""
