"""The ways to estimate gradients."""
