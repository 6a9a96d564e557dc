"""The JSON routes, and who may call them."""
