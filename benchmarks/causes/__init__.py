"""What limits a canceller, in scenes whose cause is known."""
