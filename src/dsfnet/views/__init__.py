"""What a Network shows of itself: tables, transfer functions, predictions, graphs and figures.

These modules take arrays and a FittedModel, never a Network, so that Network can import them.
"""
