"""Results: the reported changes, fitted rates and surfaces, displays, plots and ArviZ export."""
