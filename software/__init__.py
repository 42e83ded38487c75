"""The canceller as portable C, bit for bit, and the GNU Radio block that runs it."""
