"""Stacks, the CCP gamma cube, equivalent-offset gathers and migration."""
