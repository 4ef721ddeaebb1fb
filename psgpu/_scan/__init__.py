"""From a gather to picks, and from a survey to a folder of results."""
