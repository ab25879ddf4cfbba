"""The C kernels of the interior-point method and of the hull test, with their builder and loader."""
