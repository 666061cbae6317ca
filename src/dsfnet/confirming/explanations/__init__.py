"""What else could make signals predict each other. Each module offers changes to a system, and names them."""
