"""Any `nn.Module` of the user's, as a recogniser."""
