"""The Solvency II balance sheet, and the cells of the reporting templates that the model can fill."""
