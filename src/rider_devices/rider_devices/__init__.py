"""What the sensor drivers share: links, clocks, and the microcontroller's line protocol."""
