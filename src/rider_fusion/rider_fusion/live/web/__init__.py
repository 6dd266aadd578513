"""The live view for a phone: one page, served by the `web` node."""
