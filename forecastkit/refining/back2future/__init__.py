"""Back2Future. Private."""
