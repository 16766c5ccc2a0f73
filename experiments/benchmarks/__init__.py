"""Speed and memory, beside Orekit and brahe."""
