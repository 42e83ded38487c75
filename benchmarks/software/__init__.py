"""How fast the C model and the GNU Radio block run."""
