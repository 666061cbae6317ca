"""What `auto` works out for the network as a whole."""
