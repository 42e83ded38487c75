"""Tables, logic analyser exports and hex dumps, in any encoding."""
