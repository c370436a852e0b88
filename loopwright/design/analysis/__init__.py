"""What a plant and a loop are like: pairing, zeros, margins and the figures of a response."""
