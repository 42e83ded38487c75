"""Networks that were trained outside fdsic."""
