"""Emits the software of a design: its one generated header, the joined C, and the files around the GNU Radio block."""
