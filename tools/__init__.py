"""What builds jaxod's tables and generated pages."""
