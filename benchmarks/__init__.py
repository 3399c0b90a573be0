"""Accuracy and speed of abelcore, measured against known answers and against its peers."""
