"""The decoders, their registry and their guards."""
