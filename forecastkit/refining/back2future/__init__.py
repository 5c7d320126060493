"""Back2Future trained on one candidate's own rounds, as in its paper. Private."""
