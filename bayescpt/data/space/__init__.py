"""Space: windows, grids and areas."""
