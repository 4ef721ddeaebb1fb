"""A module for each command. It reads, calls the methods, writes and warns."""
