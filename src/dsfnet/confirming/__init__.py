"""The stage `confirm`: edges are weighed against explanations that no single node's regression can hold."""
