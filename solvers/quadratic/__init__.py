"""Users' nonconvex quadratic problems."""
