"""From coefficients to a quadrature's points and back. `choice` picks the way for a basis."""
