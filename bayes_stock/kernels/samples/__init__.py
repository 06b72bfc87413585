"""The fish that samples are expected to hold, and their likelihood."""
