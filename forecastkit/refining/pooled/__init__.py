"""Back2Future trained across teams: one network for every candidate. Private."""
