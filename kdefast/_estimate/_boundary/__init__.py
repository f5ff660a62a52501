"""The boundary corrections, each of which is built on the plain kernel sum."""
