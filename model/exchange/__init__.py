"""Networks that pass between fdsic and a user's own training code."""
