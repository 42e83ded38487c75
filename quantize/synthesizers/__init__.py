"""What a core needs when tx and rx each have their own synthesizer: an oscillator, and a tracker of phase noise."""
