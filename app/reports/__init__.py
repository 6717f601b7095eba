"""Reports, plots and spreadsheets, made from stored resources."""
