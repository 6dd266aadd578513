"""Put files from separate loggers on one clock, by the motion that they share. docs/importing.md gives the method."""
