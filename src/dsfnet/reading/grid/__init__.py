"""The last stage: from recordings at their own times to one Dataset, on even grids."""
