"""Single grains in a scan of gravel or rocks."""
