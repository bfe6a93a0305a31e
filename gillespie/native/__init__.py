"""How kernels are compiled, cached and given their memory."""
