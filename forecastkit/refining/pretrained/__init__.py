"""Back2Future as one pre-trained network, for any candidate and frequency. Private."""
