"""From a Dataset to a Network, in stages that the workflow can run apart."""
