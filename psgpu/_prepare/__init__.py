"""From field components to scan-ready gathers: rotation, fold and statics."""
