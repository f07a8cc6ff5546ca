"""Local changes and episodes, on a map that the whole series shares."""
