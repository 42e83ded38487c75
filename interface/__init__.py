"""A core as others meet it: its options, its registers and tables, its SHAPE, its loads and its manifest."""
