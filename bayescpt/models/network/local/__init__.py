"""Changes at one site or a few neighbours."""
