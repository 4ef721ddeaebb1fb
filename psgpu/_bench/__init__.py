"""psgpu bench: speed against fixed yardsticks, with every answer checked first."""
