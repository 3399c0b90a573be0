"""The compiled core of abelcore. Private: its contents change without notice."""
