"""The stages for integer variables. Those under constraints share a linear model."""
