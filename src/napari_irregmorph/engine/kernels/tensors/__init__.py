"""Kernels for gradients and structure tensors."""
